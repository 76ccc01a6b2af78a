import type { StringMatch } from '#proto/common';
import { HttpMatch, type NamedMatch } from '#proto/routing';
import { getCookie } from '../base/cookies.ts';
import { getJoinedHeader } from '../base/headers.ts';
import { getQueryParameter, type HttpRequest } from '../base/request.ts';
import { type Check, FirstMatch } from './first-match.ts';
import { compileStringMatch, patternOf } from './string-match.ts';

type Reader = (request: HttpRequest) => string | undefined;

const readPath: Reader = (request) => request.path;
const readMethod: Reader = (request) => request.method;
const readAuthority: Reader = (request) => request.authority;
const readScheme: Reader = (request) => request.scheme;

/** Rules may name these as headers, although a request keeps them apart. */
const PSEUDO_HEADERS = new Map<string, Reader>([
  ['host', readAuthority],
  [':authority', readAuthority],
  [':method', readMethod],
  [':scheme', readScheme],
  [':path', (request) => request.path + request.query],
]);

/** Reads a header as rules see it: repeats are joined with commas. */
export function headerReader(name: string): Reader {
  const lowerName = name.toLowerCase();
  return PSEUDO_HEADERS.get(lowerName) ?? ((request) => getJoinedHeader(request.headers, lowerName));
}

function checkOf(id: string, read: Reader, match: StringMatch | undefined): Check<HttpRequest> {
  if (!match) throw new Error(`the match on ${id} has no value`);
  const test = compileStringMatch(match);
  const dimension = match.ignoreCase
    ? { id: `lower-case ${id}`, read: (request: HttpRequest) => read(request)?.toLowerCase() }
    : { id, read };
  return {
    test: (request) => {
      const value = read(request);
      return value !== undefined && test(value);
    },
    keys: [{ dimension, patterns: [patternOf(match)] }],
  };
}

function withoutHeader({ name, value }: NamedMatch): Check<HttpRequest> {
  const read = headerReader(name);
  const missing = value?.kind?.$case === 'present' ? undefined : '';
  const { test } = checkOf(`header ${name}`, (request) => read(request) ?? missing, value);
  return { test: (request) => !test(request), keys: [] };
}

function checksOf(match: HttpMatch): Check<HttpRequest>[] {
  return [
    match.method && checkOf('method', readMethod, match.method),
    match.scheme && checkOf('scheme', readScheme, match.scheme),
    match.authority && checkOf('authority', readAuthority, match.authority),
    match.path && checkOf('path', readPath, match.path),
    ...match.headers.map(({ name, value }) => checkOf(`header ${name}`, headerReader(name), value)),
    ...match.withoutHeaders.map(withoutHeader),
    ...match.query.map(({ name, value }) =>
      checkOf(`parameter ${name}`, (request) => getQueryParameter(request.query, name), value),
    ),
    ...match.cookies.map(({ name, value }) =>
      checkOf(`cookie ${name}`, ({ headers }) => getCookie(headers, name), value),
    ),
  ].filter((check) => check !== undefined);
}

/** A rule's alternatives. A rule without any matches every request. */
export function alternativesOf(matches: readonly HttpMatch[]): readonly HttpMatch[] {
  return matches.length > 0 ? matches : [HttpMatch.create()];
}

/** Finds the first of `items` whose match a request satisfies. Throws on a match that cannot be enforced. */
export function indexByMatch<T extends { readonly match: HttpMatch }>(items: readonly T[]): FirstMatch<HttpRequest, T> {
  return new FirstMatch(items.map((item) => ({ checks: checksOf(item.match), result: item })));
}

/** A test for any one of the matches, or for every request if there is none. */
export function compileRequestMatches(matches: readonly HttpMatch[]): (request: HttpRequest) => boolean {
  const index = indexByMatch(alternativesOf(matches).map((match) => ({ match })));
  return (request) => index.find(request) !== undefined;
}
