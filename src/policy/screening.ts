import type { PathNormalization } from '#proto/proxy';
import { normalizePath } from './path.ts';
import type { HttpRequest } from '../base/request.ts';

/** The reply to a request that no rule gets to see. It has no response flag. */
interface Unservable {
  readonly status: number;
  readonly text: string;
  readonly flags: 0;
}

const badRequest = (text: string): Unservable => ({ status: 400, text, flags: 0 });

const LOWER_CASE = /[a-z]/;

/** Brings a request to the one spelling that rules are written against, or says why it cannot be served. */
export function screen(head: HttpRequest, normalization: PathNormalization): Unservable | undefined {
  if (head.method !== 'GET') {
    // Some servers would read `get` as the GET that a rule denies.
    if (LOWER_CASE.test(head.method)) return badRequest('the method must be in upper case');
    if (head.method === 'CONNECT') return { status: 405, text: 'CONNECT is not served over HTTP/2', flags: 0 };
    if (head.path === '*') return undefined;
  }
  const path = normalizePath(head.path, normalization);
  if (path === undefined) return badRequest('the path is malformed');
  head.path = path;
  return undefined;
}
