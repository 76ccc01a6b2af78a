// How a workload is named and placed.
import type { Peer, ServiceName } from '#proto/common';
import { formatSpiffeId } from '../../pki/spiffe.ts';
import type { Workload } from '../store/workload.ts';
import type { Definition } from './definitions.ts';
import type { Labels } from './matching.ts';

/** What Istio calls a cluster that was given no name, and so what dashboards expect. */
const CLUSTER_NAME = 'Kubernetes';

export const TOPOLOGY_LABELS = {
  region: 'topology.kubernetes.io/region',
  zone: 'topology.kubernetes.io/zone',
  subzone: 'topology.istio.io/subzone',
  node: 'kubernetes.io/hostname',
} as const;

export function spiffeIdOf({ metadata, serviceAccount }: Workload, trustDomain: string): string {
  return formatSpiffeId({ trustDomain, namespace: metadata.namespace, serviceAccount: serviceAccount || 'default' });
}

export function peerOf(workload: Workload, trustDomain: string): Peer {
  const { metadata, labels, owner } = workload;
  const app = labels['app.kubernetes.io/name'] ?? labels.app;
  const version = labels['app.kubernetes.io/version'] ?? labels.version;
  return {
    name: metadata.name,
    namespace: metadata.namespace,
    workload: owner,
    app: labels.app ?? app ?? '',
    version: labels.version ?? version ?? '',
    canonicalService: labels['service.istio.io/canonical-name'] ?? app ?? owner,
    canonicalRevision: labels['service.istio.io/canonical-revision'] ?? version ?? 'latest',
    cluster: CLUSTER_NAME,
    identity: workload.meshed ? spiffeIdOf(workload, trustDomain) : '',
  };
}

/** With the labels that stand for its locality, which subsets and priorities may name. */
export function labelsOf({ labels, locality, node }: Workload): Labels {
  const places = (['region', 'zone', 'subzone'] as const).filter((level) => locality[level] !== '');
  return {
    ...labels,
    ...(node && { [TOPOLOGY_LABELS.node]: node }),
    ...Object.fromEntries(places.map((level) => [TOPOLOGY_LABELS[level], locality[level]])),
  };
}

export function serviceNameOf({ resource, metadata, host }: Definition): ServiceName {
  return { host, name: resource.kind === 'Service' ? metadata.name : host, namespace: metadata.namespace };
}
