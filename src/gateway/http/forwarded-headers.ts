// What backends are told of the client, and what a client may not tell them itself.
import { randomUUID } from 'node:crypto';
import type { IngressSettings } from '#proto/gateway';
import { FIELD_SLOTS, type Headers, getHeader, getJoinedHeader } from '../../base/headers.ts';
import type { Client } from '../client-address.ts';
import type { Visitor } from '../visitor.ts';

/** Proxies and applications inside the mesh take these on trust. */
const INTERNAL = /^(?:x-weft-|x-envoy-|x-istio-|ssl-client-|x-forwarded-client-cert$|proxy$)/;
const MESH_WRITTEN = new Set(['x-forwarded-for', 'x-forwarded-proto']);
const INGRESS_WRITTEN = new Set([
  ...MESH_WRITTEN,
  'x-forwarded-host',
  'x-forwarded-port',
  'x-forwarded-scheme',
  'x-original-forwarded-for',
  'x-real-ip',
  'x-request-id',
  'x-scheme',
]);

/** Some servers read `_` as `-`, so a header is known by both spellings. */
export const hyphenated = (name: string): string => (name.includes('_') ? name.replaceAll('_', '-') : name);

export function removeHyphenated(headers: Headers, isUnwanted: (lowerName: string) => boolean): void {
  for (let i = headers.length - FIELD_SLOTS; i >= 0; i -= FIELD_SLOTS) {
    if (isUnwanted(hyphenated(headers[i] as string))) headers.splice(i, FIELD_SLOTS);
  }
}

function sanitized(headers: Headers, written: Set<string>, underscores: boolean, believed: boolean): Headers {
  const kept: Headers = [];
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) {
    const name = headers[i] as string;
    const plain = hyphenated(name);
    if (written.has(plain) || INTERNAL.test(plain) || (!underscores && plain !== name)) continue;
    if (believed || name !== 'forwarded') kept.push(name, headers[i + 1] as string, headers[i + 2] as string);
  }
  return kept;
}

export interface Arrival {
  readonly visitor: Visitor;
  readonly client: Client;
  /** Whether the peer's forwarded headers count. */
  readonly believed: boolean;
}

const chained = (chain: string | undefined, { visitor }: Arrival): string =>
  chain ? `${chain}, ${visitor.client.address}` : visitor.client.address;

/** As ingress-nginx sends them. */
export function ingressHeaders(sent: Headers, authority: string, arrival: Arrival, settings: IngressSettings): Headers {
  const { address, scheme, port } = arrival.client;
  const headers = sanitized(sent, INGRESS_WRITTEN, settings.underscoresInHeaders, arrival.believed);
  const chain = getJoinedHeader(sent, 'x-forwarded-for');
  headers.push('x-request-id', 'X-Request-ID', getHeader(sent, 'x-request-id') || randomUUID().replaceAll('-', ''));
  headers.push('x-real-ip', 'X-Real-IP', address);
  const passesChain = settings.fullForwardedFor && arrival.believed;
  headers.push('x-forwarded-for', 'X-Forwarded-For', passesChain ? chained(chain, arrival) : address);
  headers.push('x-forwarded-host', 'X-Forwarded-Host', arrival.client.authority ?? authority);
  headers.push('x-forwarded-port', 'X-Forwarded-Port', `${port}`);
  headers.push('x-forwarded-proto', 'X-Forwarded-Proto', scheme);
  headers.push('x-forwarded-scheme', 'X-Forwarded-Scheme', scheme);
  headers.push('x-scheme', 'X-Scheme', scheme);
  if (chain) headers.push('x-original-forwarded-for', 'X-Original-Forwarded-For', chain);
  const certificate = arrival.visitor.tls?.certificate;
  if (certificate) headers.push(...certificate.ingressHeaders);
  return headers;
}

/** As Istio's gateway sends them. */
export function meshHeaders(sent: Headers, arrival: Arrival): Headers {
  const headers = sanitized(sent, MESH_WRITTEN, true, arrival.believed);
  headers.push('x-forwarded-for', 'x-forwarded-for', chained(getJoinedHeader(sent, 'x-forwarded-for'), arrival));
  headers.push('x-forwarded-proto', 'x-forwarded-proto', arrival.client.scheme);
  headers.push('x-envoy-external-address', 'x-envoy-external-address', arrival.client.address);
  if (getHeader(headers, 'x-request-id') === undefined) headers.push('x-request-id', 'x-request-id', randomUUID());
  const certificate = arrival.visitor.tls?.certificate;
  if (certificate) headers.push(...certificate.meshHeaders);
  return headers;
}
