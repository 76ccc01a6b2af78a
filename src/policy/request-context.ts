// The headers in which sidecars tell an application about a request.
import { randomUUID } from 'node:crypto';
import { type Headers, getHeader, getJoinedHeader, removeHeader } from '../base/headers.ts';
import type { HttpRequest } from '../base/request.ts';

export const CLIENT_CERT_HEADER = 'x-forwarded-client-cert';
const REQUEST_ID = 'x-request-id';
const FORWARDED_PROTO = 'x-forwarded-proto';

/** The first sidecar on a request's way adds these. */
export function addRequestContext({ headers, scheme }: HttpRequest): void {
  if (getHeader(headers, REQUEST_ID) === undefined) headers.push(REQUEST_ID, REQUEST_ID, randomUUID());
  if (getHeader(headers, FORWARDED_PROTO) === undefined) headers.push(FORWARDED_PROTO, FORWARDED_PROTO, scheme);
}

export function describeClientCert(ownId: string, peer: { id: string; sha256: string }): string {
  return `By=${ownId};Hash=${peer.sha256};Subject="";URI=${peer.id}`;
}

/** Appends this hop's description. Without one, what the caller sent is only a claim, and is dropped. */
export function forwardClientCert(headers: Headers, description: string | undefined): void {
  const earlier = getJoinedHeader(headers, CLIENT_CERT_HEADER);
  if (earlier !== undefined) removeHeader(headers, CLIENT_CERT_HEADER);
  if (description)
    headers.push(CLIENT_CERT_HEADER, CLIENT_CERT_HEADER, earlier ? `${earlier},${description}` : description);
}
