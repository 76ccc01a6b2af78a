// The east-west gateway is a gateway whose every host passes TLS through, from a peer's proxy to one of this mesh.
import type { Resource } from '#proto/discovery';
import { Listener, ListenerKind, VirtualHost } from '#proto/gateway';
import { Destination, TcpRoute } from '#proto/routing';
import { Protocol } from '#proto/common';
import { Cluster, ConnectionPool, type Endpoint } from '#proto/upstream';
import { GATEWAY_KEY, serviceKey, virtualHostKey } from '../../../base/discovery-keys.ts';
import { EAST_WEST_GATEWAY, GATEWAY_LABEL } from '../../../base/gateway-labels.ts';
import { PORTS } from '../../../base/ports.ts';
import { meshServerName } from '../../../policy/server-name.ts';
import type { Subset } from '../../../resources/kinds/destination-rule.ts';
import { resourceId } from '../../../resources/resource.ts';
import { compareText } from '../../store/table.ts';
import { type Workload, workloadOfSpec } from '../../store/workload.ts';
import { callerOf } from '../caller.ts';
import type { DefinedPort, Definition } from '../definitions.ts';
import { isTrusted } from '../gateway/identity.ts';
import { trafficRuleFor } from '../host-rules.ts';
import { labelsOf, serviceNameOf } from '../identity.ts';
import { selects } from '../matching.ts';
import { membersOf } from '../members.ts';
import type { Mesh } from '../mesh.ts';
import { acceptsMtls } from '../peer-modes.ts';
import { bringing } from '../references.ts';
import { endpointOf } from '../service.ts';
import { connectTimeoutOf } from '../traffic-policy.ts';
import { type Export, peersJoinedBy, publicServices, sharedServices } from './exports.ts';

const TABLE = 'east-west';
const IDLE_TIMEOUT_MS = 3600_000;

export const isEastWestGateway = ({ labels, meshed }: Workload): boolean =>
  meshed && labels[GATEWAY_LABEL] === EAST_WEST_GATEWAY;

/** The whole service first. A peer names a subset in SNI, and the service's own namespace says what that is. */
function subsetsOf(mesh: Mesh, definition: Definition): Subset[] {
  const { namespace } = definition.metadata;
  const owner = mesh.shared(`owner ${namespace}`, () => callerOf(mesh, workloadOfSpec({ name: '', namespace }, {})));
  return [{ name: '' }, ...(trafficRuleFor(mesh, owner, serviceNameOf(definition))?.subsets ?? [])];
}

/** Only sidecars that take mTLS: anything else would get a stranger's bytes unchecked. Never a peer's endpoints. */
function sidecarsOf(mesh: Mesh, definition: Definition, servicePort: DefinedPort, subset: Subset): Endpoint[] {
  return membersOf(mesh, definition)
    .flatMap((member) => {
      const { workload, address, serving, terminating } = member;
      const port = member.portFor(servicePort);
      if (port === undefined || !serving || !acceptsMtls(mesh, workload, port)) return [];
      if (!selects(subset.labels, labelsOf(workload))) return [];
      return {
        ...endpointOf(mesh, workload, address, terminating),
        port: workload.sidecarPort || port,
        sidecarPort: 0,
      };
    })
    .sort((a, b) => compareText(a.address, b.address) || a.port - b.port);
}

function compileBackend(mesh: Mesh, definition: Definition): Resource {
  const pool = ConnectionPool.create({
    connectTimeoutMs: connectTimeoutOf(mesh.config),
    tcpIdleTimeoutMs: IDLE_TIMEOUT_MS,
  });
  const clusters = definition.ports.flatMap((port) =>
    subsetsOf(mesh, definition).map((subset) => {
      const endpoints = sidecarsOf(mesh, definition, port, subset);
      return Cluster.create({ port: port.number, subset: subset.name, protocol: Protocol.TCP, endpoints, pool });
    }),
  );
  return { kind: { $case: 'service', value: { name: serviceNameOf(definition), clusters, session: undefined } } };
}

function hostsOf(mesh: Mesh, { host, definition, ports }: Export): VirtualHost[] {
  return ports.flatMap(({ number: port }) =>
    subsetsOf(mesh, definition).map(({ name: subset }) => {
      const destinations = [Destination.create({ host: definition.host, port, subset, weight: 1 })];
      const passthrough = [TcpRoute.create({ source: resourceId(definition.resource), destinations })];
      return VirtualHost.create({ table: TABLE, name: meshServerName(port, subset, host).toLowerCase(), passthrough });
    }),
  );
}

/** By key. It opens nothing until there is a peer to use it. */
function offerOf(mesh: Mesh): { hosts: Map<string, Resource>; backends: Map<string, Definition> } {
  return mesh.shared('east-west', () => {
    const offered = [
      ...(peersJoinedBy(mesh, 'IstioFederation').length > 0 ? publicServices(mesh) : []),
      ...(peersJoinedBy(mesh, 'IstioMulticluster').length > 0 ? sharedServices(mesh) : []),
    ];
    const hosts = offered.flatMap((each) => hostsOf(mesh, each));
    return {
      hosts: new Map(
        hosts.map((value): [string, Resource] => [
          virtualHostKey(TABLE, value.name),
          { kind: { $case: 'virtualHost', value } },
        ]),
      ),
      backends: new Map(offered.map(({ definition }) => [serviceKey(definition.host), definition])),
    };
  });
}

/** Any key but its `proxy`. */
export function resolveForEastWest(mesh: Mesh, workload: Workload, key: string): Resource | undefined {
  if (!isTrusted(mesh, workload)) return undefined;
  const { hosts, backends } = offerOf(mesh);
  if (key === GATEWAY_KEY) {
    const listeners = [Listener.create({ port: PORTS.eastWest, kind: ListenerKind.TLS, table: TABLE })];
    return bringing({ kind: { $case: 'gateway', value: { listeners, ingress: undefined } } }, [...hosts.keys()]);
  }
  const definition = backends.get(key);
  return definition ? compileBackend(mesh, definition) : hosts.get(key);
}
