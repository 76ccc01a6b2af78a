import { type Headers, getHeader, getJoinedHeader } from '../../base/headers.ts';

export const ContentKind = {
  UNDECLARED: 'cache-headers-not-present',
  NON_CACHEABLE: 'non-cacheable',
  CACHEABLE: 'cacheable',
} as const;
export type ContentKind = (typeof ContentKind)[keyof typeof ContentKind];

/** Whether a cache could keep a response. */
export function contentKindOf(headers: Headers): ContentKind {
  const control = getJoinedHeader(headers, 'cache-control');
  const expires = getHeader(headers, 'expires');
  if (control === undefined && expires === undefined) return ContentKind.UNDECLARED;
  const isRefused =
    /no-cache|no-store|private/i.test(control ?? '') ||
    // A date that cannot be read is in the past (RFC 9111 §5.3).
    (expires !== undefined && !(Date.parse(expires) > Date.now())) ||
    getJoinedHeader(headers, 'vary')?.includes('*') ||
    getHeader(headers, 'set-cookie') !== undefined;
  return isRefused ? ContentKind.NON_CACHEABLE : ContentKind.CACHEABLE;
}
