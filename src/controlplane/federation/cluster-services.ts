// Another cluster's objects, as endpoints of this mesh's services.
import { isIP } from 'node:net';
import { isPort } from '../../base/address.ts';
import { keyOf } from '../../kube/objects.ts';
import { EXPORT_ANNOTATION } from '../compile/definitions.ts';
import { spiffeIdOf, TOPOLOGY_LABELS } from '../compile/identity.ts';
import type { Mesh } from '../compile/mesh.ts';
import { protocolOfPort } from '../compile/protocols.ts';
import type { RemoteEndpoint } from '../store/peers.ts';
import { labelledLocality, TLS_MODE_LABEL, workloadOfSpec } from '../store/workload.ts';
import {
  SERVICE_NAME_LABEL,
  type SharedObject,
  type SharedObjects,
  SIDECAR_PORT_ANNOTATION,
} from './cluster-objects.ts';
import { type GatewayAddress, mayBePeerAddress } from './documents.ts';
import { gatewayEndpoint, type ImportedService, PROTOCOL_NAMES } from './imports.ts';

/** Only another cluster's endpoints have it, so `failoverPriority` can name it to prefer this cluster's. */
const NETWORK_LABEL = 'topology.istio.io/network';
/** A gateway counts once for each endpoint behind it. */
const MAX_ENDPOINTS = 200_000;

export interface Place {
  /** Unset on a flat network. */
  readonly gateways: readonly GatewayAddress[] | undefined;
  readonly network: string;
  /** Whether this is a local mesh. */
  readonly local: boolean;
}

type Slice = SharedObject<'slices'>;

function endpointOf(
  { addresses: [address = ''], conditions = {}, zone = '' }: Slice['endpoints'][number],
  pod: SharedObject<'pods'> | undefined,
  ports: Record<string, number>,
  { trustDomain }: Mesh,
  place: Place,
): RemoteEndpoint {
  const { name = '', namespace = '', labels: given = {}, annotations = {} } = pod?.metadata ?? {};
  const labels: Record<string, string> = { ...given, [NETWORK_LABEL]: place.network };
  const meshed = labels[TLS_MODE_LABEL] === 'istio';
  const sidecarPort = Number(annotations[SIDECAR_PORT_ANNOTATION]);
  const workload = {
    ...workloadOfSpec({ name, namespace }, { address, labels, ports, serviceAccount: pod?.spec.serviceAccountName }),
    locality: labelledLocality(labels) ?? {
      region: labels[TOPOLOGY_LABELS.region] ?? '',
      zone: labels[TOPOLOGY_LABELS.zone] ?? zone,
      subzone: labels[TOPOLOGY_LABELS.subzone] ?? '',
    },
    meshed,
    ready: conditions.serving ?? conditions.ready ?? true,
    terminating: conditions.terminating ?? false,
    sidecarPort: place.local && isPort(sidecarPort) ? sidecarPort : 0,
  };
  return { ...workload, remote: { identity: meshed ? spiffeIdOf(workload, trustDomain) : '', viaGateway: false } };
}

/** What is dialled to reach it. A gateway carries nothing but mTLS. */
function waysTo(endpoint: RemoteEndpoint, { gateways, local }: Place): RemoteEndpoint[] {
  const { addresses, labels, locality, ready, terminating, meshed, ports, remote } = endpoint;
  if (!gateways)
    return addresses.some((address) => isIP(address) && mayBePeerAddress(address, local)) ? [endpoint] : [];
  const numbers = Object.keys(ports).map(Number);
  return (meshed ? gateways : []).map((gateway) => ({
    ...gatewayEndpoint(gateway, numbers, remote.identity),
    ...{ labels, locality, ready, terminating },
  }));
}

export function clusterServices(
  { services, slices, pods }: SharedObjects,
  mesh: Mesh,
  place: Place,
): ImportedService[] {
  const imported = new Map<string, ImportedService & { endpoints: RemoteEndpoint[] }>();
  for (const [key, { metadata, spec }] of services) {
    const { name, namespace, annotations } = metadata;
    const ports = spec.ports
      .filter(({ protocol = 'TCP' }) => protocol === 'TCP')
      .map(({ name = '', port, appProtocol }) => ({
        name,
        port,
        protocol: PROTOCOL_NAMES[protocolOfPort(port, name, appProtocol)],
      }));
    const exportTo = annotations?.[EXPORT_ANNOTATION]?.split(',').map((entry) => entry.trim());
    const host = `${name}.${namespace}.svc.${mesh.dnsDomain}`;
    if (!isClustersOwn(name, namespace, mesh)) imported.set(key, { host, namespace, exportTo, ports, endpoints: [] });
  }
  let count = 0;
  for (const { metadata, ports, endpoints } of slices.values()) {
    const { namespace, labels } = metadata;
    const service = imported.get(keyOf({ namespace, name: labels?.[SERVICE_NAME_LABEL] ?? '' }));
    if (!service) continue;
    const targets: Record<string, number> = {};
    for (const { name, port } of service.ports) {
      const target = ports.find((each) => (each.name ?? '') === name)?.port;
      if (target) targets[port] = target;
    }
    for (const each of endpoints) {
      const pod = pods.get(keyOf({ namespace, name: each.targetRef?.name ?? '' }));
      // Until its pod is known, it would be called in plaintext.
      if ((each.targetRef && !pod) || count > MAX_ENDPOINTS) continue;
      const ways = waysTo(endpointOf(each, pod, targets, mesh, place), place);
      service.endpoints.push(...ways);
      count += ways.length;
    }
  }
  return [...imported.values()];
}

/** The API server, the DNS and the control plane of one cluster are of no use to another. */
const isClustersOwn = (name: string, namespace: string, { systemNamespace }: Mesh): boolean =>
  namespace === 'kube-system' || namespace === systemNamespace || (namespace === 'default' && name === 'kubernetes');
