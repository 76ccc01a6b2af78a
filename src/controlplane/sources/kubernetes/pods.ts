// From a pod and its node to a workload.
import type { Locality } from '#proto/common';
import { canonicalAddress } from '../../../base/address.ts';
import { CAPTURE_SETTINGS } from '../../../base/capture-settings.ts';
import { GATEWAY_LABEL } from '../../../base/gateway-labels.ts';
import { isRecord, parseJsonObject } from '../../../base/json.ts';
import { SIDECAR_STATUS } from '../../../kube/injection.ts';
import type { KubeObject } from '../../../kube/objects.ts';
import { workloadNameOf } from '../../../kube/owner.ts';
import { TOPOLOGY_LABELS } from '../../compile/identity.ts';
import { labelledLocality, type Workload } from '../../store/workload.ts';

interface Container {
  name: string;
  restartPolicy?: string;
  ports?: { name?: string; containerPort: number; protocol?: string }[];
}

export interface Pod extends KubeObject {
  spec: {
    containers: Container[];
    initContainers?: Container[];
    serviceAccountName?: string;
    nodeName?: string;
    hostNetwork?: boolean;
    hostname?: string;
    subdomain?: string;
  };
  status?: {
    phase?: string;
    podIP?: string;
    podIPs?: { ip: string }[];
    conditions?: { type: string; status: string }[];
  };
}

/** All that is kept of a pod. Its locality is the one of its own label, if any. */
export interface KnownPod extends Omit<Workload, 'locality'> {
  readonly kind: 'Pod';
  readonly uid: string;
  readonly locality: Locality | undefined;
}

/** A finished pod keeps its address in its status, though another may have it by now. */
export const UNFINISHED = 'status.phase!=Succeeded,status.phase!=Failed';
export const NOWHERE: Locality = { region: '', zone: '', subzone: '' };

/** Istio's sidecar leaves the same labels, but it is of another mesh, and gets plaintext like any outsider. */
function hasWeftSidecar({ metadata, spec }: Pod, containers: Container[]): boolean {
  const status = parseJsonObject(metadata.annotations?.[SIDECAR_STATUS] ?? '');
  return isRecord(status?.weft) && !spec.hostNetwork && containers.some(({ name }) => name === 'istio-proxy');
}

export function inboundCaptureOf(annotations: Record<string, string> = {}): Workload['inboundCapture'] {
  if (annotations['sidecar.istio.io/interceptionMode'] === 'NONE') return { only: true, ports: [] };
  const textOf = (name: 'includeInboundPorts' | 'excludeInboundPorts'): string =>
    annotations[`traffic.sidecar.istio.io/${name}`] ?? CAPTURE_SETTINGS[name].fallback;
  try {
    const included = CAPTURE_SETTINGS.includeInboundPorts.read(textOf('includeInboundPorts'));
    if (included !== '*') return { only: true, ports: included };
    const excluded = CAPTURE_SETTINGS.excludeInboundPorts.read(textOf('excludeInboundPorts'));
    return excluded.length > 0 ? { only: false, ports: excluded } : undefined;
  } catch {
    // The injector refuses such a value, so it was written later. Callers keep to mTLS.
    return undefined;
  }
}

const NO_PORTS = { only: true, ports: [] };

const withoutGatewayLabel = ({ [GATEWAY_LABEL]: role, ...others }: Workload['labels']): Workload['labels'] => others;

export function readPod(pod: Pod): KnownPod {
  const { metadata, spec, status = {} } = pod;
  const { name, namespace = '', creationTimestamp, labels = {} } = metadata;
  const running = [
    ...(spec.initContainers ?? []).filter((each) => each.restartPolicy === 'Always'),
    ...spec.containers,
  ];
  const namedPorts = running
    .flatMap(({ ports = [] }) => ports)
    .flatMap(({ name, containerPort, protocol = 'TCP' }) =>
      name && protocol === 'TCP' ? [[name, containerPort] as const] : [],
    );
  const addresses = status.podIPs?.map(({ ip }) => ip) ?? (status.podIP ? [status.podIP] : []);
  const hasSidecar = hasWeftSidecar(pod, running);
  // A sidecar is never a gateway, whatever its pod's labels say.
  const isGateway = !hasSidecar && GATEWAY_LABEL in labels;
  return {
    kind: 'Pod',
    uid: metadata.uid ?? '',
    metadata: { name, namespace, creationTimestamp },
    labels: hasSidecar ? withoutGatewayLabel(labels) : labels,
    addresses: addresses.map(canonicalAddress),
    serviceAccount: spec.serviceAccountName || 'default',
    locality: labelledLocality(labels),
    ports: Object.fromEntries(namedPorts),
    weight: 1,
    ready: status.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True') ?? false,
    terminating: metadata.deletionTimestamp !== undefined,
    meshed: hasSidecar || isGateway,
    owner: workloadNameOf(metadata),
    sidecarPort: 0,
    node: spec.nodeName,
    hostNetwork: spec.hostNetwork,
    dnsName: spec.hostname && spec.subdomain ? `${spec.hostname}.${spec.subdomain}` : undefined,
    inboundCapture: hasSidecar ? inboundCaptureOf(metadata.annotations) : isGateway ? NO_PORTS : undefined,
  };
}

export function localityOfNode({ metadata: { labels = {} } }: KubeObject): Locality {
  const level = (name: keyof Locality): string =>
    labels[TOPOLOGY_LABELS[name]] ?? labels[`failure-domain.beta.kubernetes.io/${name}`] ?? '';
  return { region: level('region'), zone: level('zone'), subzone: level('subzone') };
}
