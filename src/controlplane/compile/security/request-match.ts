import type { StringMatch } from '#proto/common';
import type { HttpMatch, NamedMatch } from '#proto/routing';
import type * as spec from '../../../resources/schema/http-match.ts';

export function stringMatch({ exact, prefix, regex }: spec.StringMatch, ignoreCase = false): StringMatch {
  if (exact !== undefined) return { kind: { $case: 'exact', value: exact }, ignoreCase };
  if (prefix !== undefined) return { kind: { $case: 'prefix', value: prefix }, ignoreCase };
  if (regex !== undefined && regex !== '*') return { kind: { $case: 'regex', value: regex }, ignoreCase: false };
  return { kind: { $case: 'present', value: true }, ignoreCase: false };
}

const named = (matches: Record<string, spec.StringMatch> = {}): NamedMatch[] =>
  Object.entries(matches).map(([name, value]) => ({ name, value: stringMatch(value) }));

const lowerCased = ({ name, value }: NamedMatch): NamedMatch => ({ name: name.toLowerCase(), value });

export function compileRequestMatch(match: spec.RequestMatch): HttpMatch {
  return {
    cookies: [],
    path: match.uri && stringMatch(match.uri, match.ignoreUriCase),
    method: match.method && stringMatch(match.method),
    authority: match.authority && stringMatch(match.authority),
    scheme: match.scheme && stringMatch(match.scheme),
    headers: named(match.headers).map(lowerCased),
    withoutHeaders: named(match.withoutHeaders).map(lowerCased),
    query: named(match.queryParams),
  };
}
