import { getAllCookies } from '../../base/cookies.ts';
import { getAllHeaders } from '../../base/headers.ts';
import { getAllQueryParameters, type HttpRequest } from '../../base/request.ts';
import type { Provider } from './provider.ts';

/** A place in a request where tokens may be, with the rules that look there. */
export interface TokenLocation {
  /** Lower case. Absent for a query parameter or a cookie. */
  readonly header: string | undefined;
  /** Every repeat counts: the application might read any of them. */
  readonly read: (request: HttpRequest) => string[];
  readonly providers: Provider[];
}

/** RFC 9110 §11.1: a scheme is the same in any case. */
const BEARER = /^bearer[ \t]+/i;
const TOKEN_TEXT = /[\w.=-]+/;

function tokenAfter(prefix: string, value: string): string | undefined {
  if (prefix === '') return value;
  if (prefix === 'Bearer ') return BEARER.test(value) ? value.replace(BEARER, '') : undefined;
  // Another prefix may label one item of several, as in `id=7,jwt="..."`.
  const start = value.indexOf(prefix);
  return start < 0 ? undefined : (TOKEN_TEXT.exec(value.slice(start + prefix.length))?.[0] ?? '');
}

function headerTokens(name: string, prefix: string): TokenLocation['read'] {
  return ({ headers }) => {
    const tokens: string[] = [];
    for (const value of getAllHeaders(headers, name)) {
      const token = tokenAfter(prefix, value);
      if (token !== undefined) tokens.push(token);
    }
    return tokens;
  };
}

/** Headers first, then query parameters, then cookies. */
export function locationsOf(providers: readonly Provider[]): TokenLocation[] {
  const locations = new Map<string, TokenLocation>();
  const add = (provider: Provider, id: string, read: TokenLocation['read'], header?: string): void => {
    const location = locations.get(id) ?? { header, read, providers: [] };
    location.providers.push(provider);
    locations.set(id, location);
  };
  for (const provider of providers) {
    for (const { name, prefix } of provider.rule.fromHeaders) {
      const header = name.toLowerCase();
      add(provider, `header ${header} ${prefix}`, headerTokens(header, prefix), header);
    }
  }
  for (const provider of providers) {
    for (const name of provider.rule.fromParams) {
      add(provider, `parameter ${name}`, ({ query }) => getAllQueryParameters(query, name));
    }
  }
  for (const provider of providers) {
    for (const name of provider.rule.fromCookies) {
      add(provider, `cookie ${name}`, ({ headers }) => getAllCookies(headers, name));
    }
  }
  return [...locations.values()];
}
