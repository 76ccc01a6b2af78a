// Rules that many kinds share.
import type { Path, Report } from './notes.ts';

/** As in protobuf, the empty string and the empty list count as not set. */
export const isSet = (value: unknown): boolean =>
  value !== undefined && value !== '' && !(Array.isArray(value) && value.length === 0);

/** Quotes a user's value, cut to a length that fits in a message. */
export const quote = (text: string): string => JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);

export function either(names: readonly string[]): string {
  return names.length > 1 ? `${names.slice(0, -1).join(', ')} or ${names.at(-1)}` : names.join('');
}

type Rule<K extends string> = (value: Partial<Record<K, unknown>>, report: Report) => void;

export function atMostOne<K extends string>(...names: K[]): Rule<K> {
  return (value, report) => {
    const [, second] = names.filter((name) => isSet(value[name]));
    if (second) report.error(`only one of ${either(names)} can be set`, second);
  };
}

export function atLeastOne<K extends string>(...names: K[]): Rule<K> {
  return (value, report) => {
    if (!names.some((name) => isSet(value[name]))) report.error(`must set ${either(names)}`);
  };
}

export function notEmpty(value: object, report: Report): void {
  if (!Object.values(value).some(isSet)) report.error('must set at least one field');
}

/** Refuses each of `names` that is set. */
export function forbid<T>(value: T, names: (keyof T & string)[], why: string, report: Report, ...at: Path): void {
  for (const name of names) if (isSet(value[name])) report.error(`cannot be set ${why}`, ...at, name);
}

/** A rule for a list: no two items have the same key. */
export function unique<T>(what: string, keyOf: (item: T) => string | number | undefined) {
  return (items: T[], report: Report): void => {
    const seen = new Set<string | number>();
    items.forEach((item, index) => {
      const key = keyOf(item);
      if (key === undefined) return;
      if (seen.has(key)) report.error(`duplicate ${what} ${quote(String(key))}`, index);
      seen.add(key);
    });
  };
}
