// Joins two running meshes. Each one's root comes over the user's own access to it, so the network is never trusted.
import { setTimeout as sleep } from 'node:timers/promises';
import { InputError } from '../../base/errors.ts';
import { hash32 } from '../../base/hash.ts';
import type { PeerView } from '../../base/mesh-view.ts';
import { fingerprintsOf } from '../../controlplane/federation/status.ts';
import { type PeerKind, RESERVED_DOMAIN } from '../../resources/kinds/peers.ts';
import { apiVersionOf } from '../../resources/registry.ts';
import type { PeerManifest, Side } from './sides.ts';

const POLL_MS = 250;

export interface JoinOptions {
  readonly kind: PeerKind;
  readonly flatNetwork?: boolean;
  /** Stop before anything is written. */
  readonly dryRun?: boolean;
  readonly timeoutMs: number;
  readonly say: (line: string) => void;
}

export interface Party {
  readonly side: Side;
  readonly trustDomain: string;
  readonly metadataEndpoint: string;
  readonly roots: string;
  readonly rootFingerprints: string[];
  readonly peers: PeerView[];
}

async function partyOf(side: Side, kind: PeerKind): Promise<Party> {
  const { trustDomain, federation } = await side.mesh.overview();
  if (!federation?.kinds.includes(kind)) {
    const value = kind === 'IstioFederation' ? 'federation' : 'multicluster';
    throw new InputError(
      `${side.name} takes no ${kind}: pass --federation to weft up, or install with ${value}.enabled`,
    );
  }
  const { metadataEndpoint, roots, peers } = federation;
  if (!metadataEndpoint) {
    throw new InputError(
      `${side.name} has no address for peers yet. Wait for the load balancer of the Service weft-metadata, or set ` +
        'the value eastWest.serviceType or eastWest.advertiseMetadata.',
    );
  }
  return { side, trustDomain, metadataEndpoint, roots, rootFingerprints: fingerprintsOf(roots), peers };
}

function checkPair(a: Party, b: Party, kind: PeerKind): void {
  if (a.metadataEndpoint === b.metadataEndpoint) throw new InputError(`${a.side.name} and ${b.side.name} are one mesh`);
  const domains = `${a.side.name} has ${a.trustDomain}, and ${b.side.name} has ${b.trustDomain}`;
  if (kind === 'IstioMulticluster') {
    if (a.trustDomain !== b.trustDomain)
      throw new InputError(`the clusters of a mesh need one trust domain: ${domains}`);
  } else if (a.trustDomain === b.trustDomain || [a.trustDomain, b.trustDomain].includes(RESERVED_DOMAIN)) {
    throw new InputError(
      `federated meshes need trust domains of their own, other than ${RESERVED_DOMAIN}: ${domains}. ` +
        'To make one mesh of the two, pass --multicluster.',
    );
  }
}

/** The resource that `own` needs. One that it already has for `other` keeps its name. */
function manifestFor(own: Party, other: Party, { kind, flatNetwork }: JoinOptions): PeerManifest {
  const { trustDomain, metadataEndpoint, roots } = other;
  const isFederation = kind === 'IstioFederation';
  const known = own.peers.find(
    (peer) =>
      peer.kind === kind &&
      (isFederation ? peer.trustDomain === trustDomain : peer.metadataEndpoint === metadataEndpoint),
  );
  const label = isFederation ? trustDomain : `cluster-${new URL(metadataEndpoint).host}`;
  const wanted = label.replace(/[^a-z\d]+/g, '-');
  // `a.b` and `a-b` must not become one resource.
  const taken = own.peers.some((peer) => peer.kind === kind && peer.name === wanted);
  return {
    apiVersion: apiVersionOf(kind),
    kind,
    metadata: { name: known?.name ?? (taken ? `${wanted}-${hash32(label).toString(36)}` : wanted) },
    spec: {
      ...(isFederation ? { trustDomain } : { enableIngressGateway: !flatNetwork }),
      metadataEndpoint,
      metadata: { ca: roots },
    },
  };
}

async function untilEstablished(own: Party, other: Party, manifest: PeerManifest, deadline: number): Promise<void> {
  const { kind, metadata } = manifest;
  for (; ; await sleep(POLL_MS)) {
    const { federation } = await own.side.mesh.overview();
    const peer = federation?.peers.find((each) => each.kind === kind && each.name === metadata.name);
    const isOther = peer?.rootFingerprints.some((fingerprint) => other.rootFingerprints.includes(fingerprint));
    if (peer?.state === 'established' && isOther) return;
    if (peer?.state !== 'skipped' && Date.now() < deadline) continue;
    const cause = peer ? peer.detail || 'it shows another root' : 'the control plane has not read it';
    throw new InputError(`${kind} ${metadata.name} is written, but not established in ${own.side.name}: ${cause}`);
  }
}

/** A proxy that does not answer counts as stale within seconds, so this ends. */
async function untilProxiesKnow({ side }: Party, deadline: number): Promise<void> {
  do await sleep(POLL_MS);
  while ((await side.mesh.overview()).proxies.some(({ state }) => state === 'syncing') && Date.now() < deadline);
}

export async function joinMeshes(
  sides: readonly [Side, Side],
  options: JoinOptions,
): Promise<{ party: Party; manifest: PeerManifest }[]> {
  const { kind, say } = options;
  const [a, b] = await Promise.all([partyOf(sides[0], kind), partyOf(sides[1], kind)]);
  checkPair(a, b, kind);
  for (const { side, trustDomain, metadataEndpoint, rootFingerprints } of [a, b]) {
    say(`${side.name}: trust domain ${trustDomain}, metadata at ${metadataEndpoint}`);
    for (const fingerprint of rootFingerprints) say(`  root SHA-256 ${fingerprint}`);
  }
  const pairs = [
    { party: a, other: b, manifest: manifestFor(a, b, options) },
    { party: b, other: a, manifest: manifestFor(b, a, options) },
  ];
  if (options.dryRun) return pairs;
  for (const { party, manifest } of pairs)
    say(`Wrote ${kind} ${manifest.metadata.name} to ${await party.side.write(manifest)}`);
  const deadline = Date.now() + options.timeoutMs;
  for (const { party, other, manifest } of pairs) await untilEstablished(party, other, manifest, deadline);
  await Promise.all([a, b].map((party) => untilProxiesKnow(party, deadline)));
  say('Established in both directions.');
  return pairs;
}
