// Conditions on an HTTP request, for VirtualService and RateLimit.
import { RE2JS } from 're2js';
import { z } from 'zod';
import { messageOf } from '../../base/errors.ts';
import { fields, filled, flag, mapOf, string, text } from './fields.ts';
import { headerName, type TextCheck } from './names.ts';
import { ruled } from './notes.ts';
import { either } from './rules.ts';

const MAX_REGEX_BYTES = 1024;
/** Istio's bound. A match takes time in proportion to it, and counted repeats make it huge in a few bytes. */
const MAX_REGEX_INSTRUCTIONS = 32_768;
const PSEUDO_HEADERS = [':method', ':scheme', ':authority', ':path', ':status'];

export const regexProblem: TextCheck = (pattern) => {
  if (pattern === '') return 'a regex must not be empty';
  if (Buffer.byteLength(pattern) > MAX_REGEX_BYTES) return `a regex may have at most ${MAX_REGEX_BYTES} bytes`;
  try {
    if (RE2JS.compile(pattern).programSize() <= MAX_REGEX_INSTRUCTIONS) return undefined;
    return `a regex may compile to at most ${MAX_REGEX_INSTRUCTIONS} instructions; use fewer counted repeats`;
  } catch (error) {
    return `is not a valid RE2 regex: ${messageOf(error).replace('error parsing regexp: ', '')}`;
  }
};

function matchOf(prefix: z.ZodString, regex: TextCheck) {
  return ruled(fields({ exact: string, prefix, regex: text(regex) }), (match, report) => {
    const [, second] = Object.keys(match);
    if (second) report.error(`only one of ${either(['exact', 'prefix', 'regex'])} can be set`, second);
  });
}

export const stringMatch = matchOf(filled, regexProblem);
/** `{}` and `regex: "*"` ask only that the value be present. */
const namedMatch = matchOf(filled, (pattern) => (pattern === '*' ? undefined : regexProblem(pattern)));

/** Gateways can route by a token's claims, written as if they were headers. */
const isClaimKey = (name: string): boolean => /^@request\.auth\.claims(?:\..+|\[.+\])$/i.test(name);

const headerMatches = mapOf(
  (name) => (PSEUDO_HEADERS.includes(name) || isClaimKey(name) ? undefined : headerName(name)),
  namedMatch,
);

export const requestConditions = {
  name: string,
  uri: matchOf(string, regexProblem),
  ignoreUriCase: flag,
  scheme: stringMatch,
  method: stringMatch,
  authority: stringMatch,
  headers: headerMatches,
  withoutHeaders: headerMatches,
  queryParams: z.record(string, namedMatch),
};

export const requestMatch = fields(requestConditions);

/** Where a match names a claim. */
export function claimKeys(match: RequestMatch): [field: string, name: string][] {
  return (['headers', 'withoutHeaders'] as const).flatMap((field) =>
    Object.keys(match[field] ?? {})
      .filter(isClaimKey)
      .map((name): [string, string] => [field, name]),
  );
}

export type StringMatch = z.infer<typeof stringMatch>;
export type RequestMatch = z.infer<typeof requestMatch>;
