import type { PathNormalization } from '#proto/proxy';
import { normalizePath } from '../../policy/path.ts';
import type { RequestHead } from '../message.ts';
import { type Refusal, badRequest } from './refusals.ts';

const LOWER_CASE = /[a-z]/;

/** Brings a request to the one spelling that rules are written against, or says why it cannot be served. */
export function screen(head: RequestHead, normalization: PathNormalization): Refusal | undefined {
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
