// Deckhouse's metadata documents. What a peer sends is untrusted, and so is a stored copy: both are read here.
import { z } from 'zod';
import { parseIp, splitHostPort } from '../../base/address.ts';
import { isBarred, rangesBarredToPeers } from '../../base/barred-addresses.ts';
import { parseCertificates } from '../../pki/x509.ts';
import type { PeerKind, PeerResource } from '../../resources/kinds/peers.ts';
import { ipOrDomain, shortName } from '../../resources/schema/names.ts';
import { readPublicKey, type Scope } from './identity.ts';

export const PUBLIC_PATH = 'public/public.json';
export const BUNDLE_PATH = 'public/spiffe-bundle-endpoint';
export const PRIVATE: Record<PeerKind, { path: string; scope: Scope }> = {
  IstioFederation: { path: 'private/federation.json', scope: 'private-federation' },
  IstioMulticluster: { path: 'private/multicluster.json', scope: 'private-multicluster' },
};

const MAX_ROOTS = 8;
export const MAX_GATEWAYS = 32;
const MAX_SERVICES = 2000;
export const MAX_PORTS = 100;
/** URLs and resolvers read a name that ends in a number, such as `0x7f000001` or `127.0.0.1.`, as an IPv4 address. */
const ENDS_IN_NUMBER = /(?:^|\.)(?:\d+|0x[\da-f]*)\.?$/i;
const LOCALHOST = /(?:^|\.)localhost\.?$/i;

/** Go writes an empty list as null. */
export const listOf = <T extends z.ZodType>(item: T, most: number): z.ZodType<z.output<T>[]> =>
  z
    .array(item)
    .max(most)
    .nullish()
    .transform((list) => list ?? []);

export const portNumber = z.int().min(1).max(65535);

function rootsIn(pem: string): string {
  try {
    const roots = parseCertificates(pem);
    return roots.length <= MAX_ROOTS && roots.every(({ ca }) => ca) ? roots.map(String).join('') : '';
  } catch {
    return '';
  }
}

const publicSchema = z.object({
  clusterUUID: z.string().regex(/^[\w.-]{1,128}$/),
  authnKeyPub: z.string().max(1024).refine(readPublicKey, 'it is not an Ed25519 public key'),
  rootCA: z.string().max(32_768).transform(rootsIn).refine(Boolean, `it is not 1 to ${MAX_ROOTS} CA certificates`),
});

const gateway = z.object({ address: z.string().max(253), port: portNumber });
const publicPort = z.object({ name: z.string().max(63), port: portNumber, protocol: z.string().max(32).optional() });
const publicService = z.object({ hostname: z.string().max(253), ports: listOf(publicPort, MAX_PORTS) });
const ingressGateways = listOf(gateway, MAX_GATEWAYS);
const federationSchema = z.object({ ingressGateways, publicServices: listOf(publicService, MAX_SERVICES) });
const multiclusterSchema = z.object({
  ingressGateways,
  apiHost: z.string().max(260),
  networkName: z.string().max(253),
});

export type PublicMetadata = z.output<typeof publicSchema>;
export type GatewayAddress = z.output<typeof gateway>;
export type FederationMetadata = z.output<typeof federationSchema>;
export type MulticlusterMetadata = z.output<typeof multiclusterSchema>;
export type PrivateMetadata = FederationMetadata | MulticlusterMetadata;

function parse<T>(schema: z.ZodType<T>, document: unknown): T {
  const result = schema.safeParse(document);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new Error(`it is not valid: ${z.core.toDotPath(issue?.path ?? [])}: ${issue?.message}`);
}

/** A name is checked again once it is resolved. */
export function mayBePeerAddress(address: string, local: boolean): boolean {
  const ip = parseIp(address);
  if (!ip) return !ipOrDomain(address) && !ENDS_IN_NUMBER.test(address) && (local || !LOCALHOST.test(address));
  return !isBarred(rangesBarredToPeers(local), ip);
}

/** The namespace in `name.namespace.svc.<domain>`. Nothing for a host of any other form or domain. */
export function namespaceIn(host: string, domain: string): string | undefined {
  const [name = '', namespace = '', ...rest] = host.split('.');
  return rest.join('.') === `svc.${domain}` && !shortName(name) && !shortName(namespace) ? namespace : undefined;
}

export const readPublic = (document: unknown): PublicMetadata => parse(publicSchema, document);

/** `ignored` has the hosts and addresses that the peer may not name. The rest of its document still counts. */
export function readPrivate(
  document: unknown,
  peer: PeerResource,
  local: boolean,
): { metadata: PrivateMetadata; ignored: string[] } {
  const ignored: string[] = [];
  const keep = (name: string, allowed: boolean): boolean => {
    if (!allowed) ignored.push(name);
    return allowed;
  };
  const usable = (all: GatewayAddress[]): GatewayAddress[] =>
    all.filter(({ address }) => keep(address, mayBePeerAddress(address, local)));
  if (peer.kind === 'IstioMulticluster') {
    const metadata = parse(multiclusterSchema, document);
    if (!mayBePeerAddress(splitHostPort(metadata.apiHost)?.host ?? '', local))
      throw new Error('it is not valid: apiHost: no peer can be at that address');
    return { metadata: { ...metadata, ingressGateways: usable(metadata.ingressGateways) }, ignored };
  }
  const all = parse(federationSchema, document);
  const publicServices = all.publicServices.filter(({ hostname }) =>
    keep(hostname, namespaceIn(hostname, peer.spec.trustDomain) !== undefined),
  );
  return { metadata: { ingressGateways: usable(all.ingressGateways), publicServices }, ignored };
}

/** The roots as the SPIFFE trust domain standard writes them. */
export function spiffeBundleOf(roots: string): object {
  const keys = parseCertificates(roots).map(({ publicKey, raw }) => ({
    use: 'x509-svid',
    ...publicKey.export({ format: 'jwk' }),
    x5c: [raw.toString('base64')],
  }));
  return { keys, spiffe_refresh_hint: 60 };
}
