// When a proxy cannot reach its own application, it tells a meshed caller's proxy how that failed. A request that
// never arrived can then go to another endpoint, and one that may have arrived is not mistaken for such.
import { type Headers, addHeader, getHeader, removeHeader } from '../../base/headers.ts';
import type { ResponseHead, UpstreamFailure } from '../message.ts';
import { isFailureKind } from './refusals.ts';

const FAILURE_HEADER = 'x-weft-failure';

export function addFailureHeader(headers: Headers, kind: UpstreamFailure['kind']): void {
  addHeader(headers, FAILURE_HEADER, kind);
}

/** Ends an idle connection. Without it, a caller's proxy could not know that a POST it had just sent was never read. */
export const FAREWELL: ResponseHead = { status: 503, reason: '', headers: [], length: 0, ended: true };
addFailureHeader(FAREWELL.headers, 'refused');

/** Removes the header, so that it travels one hop and no application can set it. */
export function takeFailureHeader(headers: Headers): UpstreamFailure['kind'] | undefined {
  const value = getHeader(headers, FAILURE_HEADER);
  if (value === undefined) return undefined;
  removeHeader(headers, FAILURE_HEADER);
  return isFailureKind(value) ? value : undefined;
}
