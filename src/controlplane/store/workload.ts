import type { Locality } from '#proto/common';
import type { ScrapeTarget } from '#proto/telemetry';
import { canonicalAddress, isLoopback4 } from '../../base/address.ts';
import { GATEWAY_LABEL } from '../../base/gateway-labels.ts';
import { PORT_OFFSET_ANNOTATION, PORTS } from '../../base/ports.ts';
import { scrapeTargetOf } from '../../base/scrape-target.ts';
import type { WorkloadEntrySpec } from '../../resources/kinds/workload-entry.ts';
import type { Metadata } from '../../resources/resource.ts';

export const TLS_MODE_LABEL = 'security.istio.io/tlsMode';
const INJECT_LABEL = 'sidecar.istio.io/inject';
const LOCALITY_LABEL = 'istio-locality';

type RecordMetadata = Pick<Metadata, 'name' | 'namespace' | 'creationTimestamp'>;

/** Something that runs at an address: a pod, or what a WorkloadEntry describes. */
export interface Workload {
  readonly kind: 'Pod' | 'WorkloadEntry';
  readonly metadata: RecordMetadata;
  readonly labels: Readonly<Record<string, string>>;
  /** Canonical IP addresses, the primary one first. An entry may have a DNS name or a `unix://` path instead. */
  readonly addresses: readonly string[];
  /** Empty if it has none. */
  readonly serviceAccount: string;
  readonly locality: Locality;
  /** By name. */
  readonly ports: Readonly<Record<string, number>>;
  readonly weight: number;
  readonly ready: boolean;
  readonly terminating: boolean;
  /** Whether it has a proxy. */
  readonly meshed: boolean;
  /** The name of its Deployment, StatefulSet or other owner; otherwise its own. */
  readonly owner: string;
  /** Where its sidecar listens in a local mesh. 0 for every other workload. */
  readonly sidecarPort: number;
  readonly node?: string;
  /** Its addresses are its node's, so they do not tell who is there. */
  readonly hostNetwork?: boolean;
  /** `hostname.subdomain` of a pod that has both. */
  readonly dnsName?: string;
  /** Its proxy gets `only` these ports, or else all but these. Unset if it gets all. */
  readonly inboundCapture?: { readonly only: boolean; readonly ports: readonly number[] };
  /** The application's own, in a local mesh. The proxy of a pod is told by its environment. */
  readonly metrics?: ScrapeTarget;
  /** For an endpoint of a peer: what its server must show over mTLS, or empty if it takes only plaintext. */
  readonly remote?: { readonly identity: string; readonly viaGateway: boolean };
}

/** The endpoints of a Service that has no selector. */
export interface EndpointSlice {
  readonly kind: 'EndpointSlice';
  readonly metadata: RecordMetadata;
  /** The name of the Service, which is in the same namespace. */
  readonly service: string;
  /** By the name of the Service's port, which may be empty. */
  readonly ports: Readonly<Record<string, number>>;
  readonly endpoints: readonly {
    readonly address: string;
    /** Whether it can serve, even while it terminates. */
    readonly ready: boolean;
    readonly terminating: boolean;
    readonly locality?: Locality;
  }[];
}

function localityOf(text: string): Locality {
  const [region = '', zone = '', subzone = ''] = text.split('/');
  return { region, zone, subzone };
}

/** A label cannot hold a slash, so it has dots. */
export function labelledLocality(labels: Workload['labels']): Locality | undefined {
  const text = labels[LOCALITY_LABEL];
  return text ? localityOf(text.replaceAll('.', '/')) : undefined;
}

export const isCaptured = ({ inboundCapture }: Workload, port: number): boolean =>
  !inboundCapture || inboundCapture.ports.includes(port) === inboundCapture.only;

/** Whether callers may choose mTLS for it by themselves. */
export const takesMtls = ({ meshed, labels }: Workload): boolean =>
  meshed && (labels[TLS_MODE_LABEL] ?? 'istio') === 'istio';

/** Also for an endpoint that a ServiceEntry lists. */
export function workloadOfSpec(metadata: RecordMetadata, spec: WorkloadEntrySpec): Workload {
  const { address, labels = {}, serviceAccount = '' } = spec;
  const tlsMode = labels[TLS_MODE_LABEL];
  const meshed = tlsMode === undefined ? serviceAccount !== '' : tlsMode === 'istio';
  return {
    kind: 'WorkloadEntry',
    metadata: { name: metadata.name, namespace: metadata.namespace, creationTimestamp: metadata.creationTimestamp },
    labels,
    addresses: address ? [canonicalAddress(address)] : [],
    serviceAccount,
    locality: (spec.locality ? undefined : labelledLocality(labels)) ?? localityOf(spec.locality ?? ''),
    ports: spec.ports ?? {},
    weight: spec.weight || 1,
    ready: true,
    terminating: false,
    meshed,
    owner: metadata.name,
    sidecarPort: 0,
  };
}

/** A local mesh runs a sidecar for each entry in 127.0.0.0/8 that does not opt out. */
export function workloadOfEntry(metadata: Metadata, spec: WorkloadEntrySpec, local: boolean): Workload {
  const workload = workloadOfSpec(metadata, { ...spec, labels: { ...spec.labels, ...metadata.labels } });
  if (!local || !isLoopback4(spec.address ?? '')) return workload;
  if (spec.labels?.[INJECT_LABEL] === 'false') return { ...workload, meshed: false };
  const sidecarPort = PORTS.inbound + Number(metadata.annotations[PORT_OFFSET_ANNOTATION] ?? 0);
  return {
    ...workload,
    meshed: true,
    serviceAccount: workload.serviceAccount || 'default',
    sidecarPort,
    // A local gateway shares its address with the control plane, and perhaps with applications.
    ...(GATEWAY_LABEL in workload.labels && { hostNetwork: true }),
    metrics: scrapeTargetOf((field) => metadata.annotations[`prometheus.io/${field}`]),
  };
}
