// Manifests are written once, as data with holes. `render` fills the holes, and chart.ts prints them for Helm to fill.
import { isRecord } from '../base/json.ts';
import { DEFAULT_REVISION } from '../kube/installation.ts';

type Meaning =
  | { is: 'value'; path: string }
  | { is: 'when'; path: string; expected: boolean; template: unknown }
  | { is: 'each'; path: string; as: 'name' | 'json' | 'pair'; template: unknown };

export class Hole {
  readonly meaning: Meaning;

  constructor(meaning: Meaning) {
    this.meaning = meaning;
  }
}

/** A setting, as text within a string. */
export const text = (path: string): string => `«${path}»`;
/** Within `each`. */
export const ITEM = text('item');
export const TEXT_HOLE = /«([\w.]+)»/g;

export const valueOf = (path: string): Hole => new Hole({ is: 'value', path });
/** A field or a list item that is there only if the setting is true or not empty. */
export const when = (path: string, template: unknown = valueOf(path)): Hole =>
  new Hole({ is: 'when', path, expected: true, template });
export const unless = (path: string, template: unknown): Hole =>
  new Hole({ is: 'when', path, expected: false, template });
/** List items, one for each name in a list, each object in a list as JSON, or each entry of a map as `key=value`. */
export const each = (path: string, as: 'name' | 'json' | 'pair', template: unknown): Hole =>
  new Hole({ is: 'each', path, as, template });

/** The revision to pass to the functions that name a revision's objects: the default one adds nothing to a name. */
export const NAMING_REVISION = text('naming');
export const withSuffix = (template: string): string => template.replace(`-${NAMING_REVISION}`, text('suffix'));
export const suffixOf = (revision: string): string => (revision === DEFAULT_REVISION ? '' : `-${revision}`);

const lookUp = (settings: object, path: string): unknown =>
  path.split('.').reduce<unknown>((value, key) => (isRecord(value) ? value[key] : undefined), settings);

const isSet = (value: unknown): boolean =>
  typeof value === 'object' && value !== null ? Object.keys(value).length > 0 : Boolean(value);

/** Helm knows no other order. */
const sortedEntries = (map: object): [string, unknown][] => Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));

function itemsOf(collection: unknown, as: 'name' | 'json' | 'pair'): unknown[] {
  if (isRecord(collection)) return sortedEntries(collection).map(([key, value]) => `${key}=${String(value)}`);
  const items: unknown[] = Array.isArray(collection) ? collection : [];
  const sorted = (_: string, value: unknown) => (isRecord(value) ? Object.fromEntries(sortedEntries(value)) : value);
  return as === 'json' ? items.map((item) => JSON.stringify(item, sorted)) : items;
}

/** What a template stands for: nothing, one value, or in a list several. */
export function render(template: unknown, settings: object): unknown[] {
  if (typeof template === 'string')
    return [withSuffix(template).replace(TEXT_HOLE, (_, path: string) => String(lookUp(settings, path)))];
  if (Array.isArray(template)) return [template.flatMap((item) => render(item, settings))];
  if (template instanceof Hole) {
    const { meaning } = template;
    const value = lookUp(settings, meaning.path);
    if (meaning.is === 'value') return [structuredClone(value)];
    if (meaning.is === 'when') return isSet(value) === meaning.expected ? render(meaning.template, settings) : [];
    return itemsOf(value, meaning.as).flatMap((item) => render(meaning.template, { ...settings, item }));
  }
  if (!isRecord(template)) return [template];
  const entries = Object.entries(template).flatMap(([key, field]) =>
    render(field, settings).map((value) => [key, value]),
  );
  return [Object.fromEntries(entries)];
}
