import type { Headers } from './headers.ts';

/** What rules can see of an HTTP request, whatever its version. */
export interface HttpRequest {
  method: string;
  scheme: string;
  /** As the caller wrote it, with any port. */
  authority: string;
  /** Without the query. */
  path: string;
  /** With its `?`, or empty. */
  query: string;
  headers: Headers;
}

/** The values of a query parameter, not decoded. One without `=` has the empty value. */
export function getAllQueryParameters(query: string, name: string): string[] {
  const values: string[] = [];
  if (!query.includes(name)) return values;
  for (const pair of query.slice(1).split('&')) {
    if (pair === name) values.push('');
    else if (pair.startsWith(name) && pair[name.length] === '=') values.push(pair.slice(name.length + 1));
  }
  return values;
}

export function getQueryParameter(query: string, name: string): string | undefined {
  return getAllQueryParameters(query, name)[0];
}
