// Reads annotations and ConfigMap keys by the table.
import { unknownVariableIn } from '../../base/nginx-variables.ts';
import { quote } from '../schema/rules.ts';
import { didYouMean, nearest } from '../spelling.ts';
import { type Setting, SETTINGS, UNSUPPORTED } from './table.ts';

const MAX_VALUE_LENGTH = 64 * 1024;
const MAX_REMARKS = 100;

export type SettingName = keyof typeof SETTINGS;

export type Settings = {
  readonly [K in SettingName]: (typeof SETTINGS)[K] extends Setting<infer T, infer D> ? T | Exclude<D, string> : never;
};

export interface Remark {
  readonly key: string;
  /** `invalid` is an error, and `closed` says that what the setting would have guarded is not served. */
  readonly level: 'invalid' | 'closed' | 'ignored';
  readonly message: string;
}

export interface SettingsReading {
  /** Those that are given and valid. */
  readonly given: Partial<Settings>;
  readonly remarks: readonly Remark[];
}

const ENTRIES = new Map<string, Setting>(Object.entries(SETTINGS));

export const DEFAULT_SETTINGS = Object.fromEntries(
  [...ENTRIES].map(([name, { syntax, fallback }]) => [name, fallback && syntax.read(fallback)]),
) as Settings;

const namesIn = (place: 'A' | 'C'): string[] => [
  ...[...ENTRIES].filter(([, setting]) => setting.place.includes(place)).map(([name]) => name),
  ...UNSUPPORTED.filter((group) => group.place.includes(place)).flatMap(({ names }) => names),
];
const NAMES = { A: namesIn('A'), C: namesIn('C') };
const unsupportedGroup = (name: string) => UNSUPPORTED.find(({ names }) => names.includes(name));

export function restrictsAccess(name: string): boolean {
  const known = ENTRIES.get(name) ?? unsupportedGroup(name);
  return known ? Boolean(known.restricts) : /auth|snippet|source-range|(?:allow|white|deny|black)list/i.test(name);
}

export const closed = (key: string, reason: string): Remark => ({
  key,
  level: 'closed',
  message: `not supported, and fails closed with 503: ${reason}`,
});

function remarkOnOther(key: string, text: string, place: 'A' | 'C'): Remark | undefined {
  const group = NAMES[place].includes(key) ? unsupportedGroup(key) : undefined;
  if (group?.restricts) return /^(?:|false|off)$/i.test(text) ? undefined : closed(key, group.note);
  if (group) return { key, level: 'ignored', message: `not supported, so it is ignored: ${group.note}` };
  const reason = `Weft knows no such ${place === 'A' ? 'annotation' : 'key'}${didYouMean(key, NAMES[place])}`;
  // A slip of the pen must not leave open what it was meant to close.
  if (restrictsAccess(key) || restrictsAccess(nearest(key, NAMES[place]) ?? '')) return closed(key, reason);
  return { key, level: 'ignored', message: `not supported, so it is ignored: ${reason}` };
}

function readValue({ syntax }: Setting, written: string): { value: unknown } | string {
  if (written.length > MAX_VALUE_LENGTH) return 'must be at most 64 KiB';
  // A long list is often folded over several lines.
  const text = written.replace(/[\t\r\n]+/g, ' ');
  const value = /\p{Cc}/u.test(text) ? undefined : syntax.read(text);
  if (value === undefined) return `${quote(text)} is not ${syntax.what}`;
  const unknown = syntax.template ? unknownVariableIn(text) : undefined;
  return unknown === undefined ? { value } : `the variable ${quote(`$${unknown}`)} is not supported`;
}

/** The keys are without any prefix. */
export function readSettings(entries: Iterable<readonly [string, string]>, place: 'A' | 'C'): SettingsReading {
  const given: Record<string, unknown> = {};
  const remarks: Remark[] = [];
  for (const [key, written] of entries) {
    const text = written.trim();
    const setting = ENTRIES.get(key);
    if (remarks.length >= MAX_REMARKS) {
      remarks.push(closed(key, `more than ${MAX_REMARKS} settings cannot be honoured`));
      break;
    } else if (!setting?.place.includes(place)) {
      const remark = remarkOnOther(key, text, place);
      if (remark) remarks.push(remark);
    } else if (text !== '') {
      const outcome = readValue(setting, text);
      if (typeof outcome === 'string') remarks.push({ key, level: 'invalid', message: outcome });
      else given[key] = outcome.value;
    }
  }
  return { given, remarks };
}
