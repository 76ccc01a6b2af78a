// A peer's services, as records of the store.
import { Protocol } from '#proto/common';
import { canonicalAddress } from '../../base/address.ts';
import { MESH_CONFIG_MAP } from '../../resources/kinds/mesh-config.ts';
import { apiVersionOf } from '../../resources/registry.ts';
import { uniqueBy } from '../compile/matching.ts';
import { protocolOfPort } from '../compile/protocols.ts';
import { IMPORTED_SUFFIX, type RemoteEndpoint } from '../store/peers.ts';
import type { StoreRecord } from '../store/store.ts';
import { workloadOfSpec } from '../store/workload.ts';
import { type FederationMetadata, type GatewayAddress, namespaceIn } from './documents.ts';

/** Older definitions win hosts and virtual addresses, so a peer never displaces one of this mesh. */
const YOUNGEST = '9999-01-01T00:00:00Z';

/** As a `protocol` field spells them. */
export const PROTOCOL_NAMES: Partial<Record<Protocol, string>> = {
  [Protocol.HTTP1]: 'HTTP',
  [Protocol.HTTP2]: 'HTTP2',
  [Protocol.GRPC]: 'GRPC',
  [Protocol.TCP]: 'TCP',
  [Protocol.TLS]: 'TLS',
};

export interface ImportedService {
  readonly host: string;
  /** Where it is defined in this mesh. */
  readonly namespace: string;
  readonly exportTo?: string[];
  readonly ports: readonly { name: string; port: number; protocol?: string }[];
  readonly endpoints: readonly RemoteEndpoint[];
}

/** Defines the host. Like any entry without addresses, it gets a virtual one that depends on its name. */
export function entryOf({ host, namespace, exportTo, ports }: ImportedService): StoreRecord {
  return {
    kind: 'ServiceEntry',
    apiVersion: apiVersionOf('ServiceEntry'),
    metadata: { name: host + IMPORTED_SUFFIX, namespace, labels: {}, annotations: {}, creationTimestamp: YOUNGEST },
    spec: {
      hosts: [host],
      location: 'MESH_INTERNAL',
      resolution: 'STATIC',
      exportTo,
      ports: uniqueBy(ports, ({ port }) => port).map(({ name, port, protocol }) => ({
        name,
        number: port,
        protocol: protocol || PROTOCOL_NAMES[protocolOfPort(port, name)],
      })),
    },
  };
}

export const endpointsRecordOf = (peer: string, { host, namespace, endpoints }: ImportedService): StoreRecord => ({
  kind: 'RemoteService',
  metadata: { name: `${host} ${peer}`, namespace },
  host,
  endpoints,
});

/** A gateway, on these ports of a service, in the place of a server that must show `identity`. */
export function gatewayEndpoint(gateway: GatewayAddress, ports: readonly number[], identity: string): RemoteEndpoint {
  return {
    ...workloadOfSpec({ name: '', namespace: '' }, { address: canonicalAddress(gateway.address) }),
    ports: Object.fromEntries(ports.map((port) => [port, gateway.port])),
    remote: { identity, viaGateway: true },
  };
}

export function federatedServices(metadata: FederationMetadata, trustDomain: string): ImportedService[] {
  return metadata.publicServices.map(({ hostname: host, ports }) => {
    // The metadata names no accounts, so any of the service's namespace may answer.
    const identity = `spiffe://${trustDomain}/ns/${namespaceIn(host, trustDomain)}/sa/*`;
    const numbers = ports.map(({ port }) => port);
    const endpoints = metadata.ingressGateways.map((gateway) => gatewayEndpoint(gateway, numbers, identity));
    return { host, namespace: MESH_CONFIG_MAP.namespace, exportTo: ['*'], ports, endpoints };
  });
}
