// All that a gateway is sent. No key here can be subscribed to: each comes because another resource refers to it.
import type { Resource } from '#proto/discovery';
import { Listener, ListenerKind, type VirtualHost } from '#proto/gateway';
import { GATEWAY_KEY, virtualHostKey } from '../../../base/discovery-keys.ts';
import { CONTROLLER_LABEL, FAILOVER_LABEL } from '../../../base/gateway-labels.ts';
import { identityKey } from '../../../base/tracking.ts';
import type { Workload } from '../../store/workload.ts';
import { groupBy } from '../matching.ts';
import type { Mesh } from '../mesh.ts';
import { bringing } from '../references.ts';
import { withHealthCheck } from './controller.ts';
import { ANY_HOST, ingressClassOf, ingressesOf, isGateway, isTrusted, namesOf } from './identity.ts';
import { ingressHost } from './ingress-hosts.ts';
import { edgeOf, ingressListeners, ingressSettingsOf, tableOf } from './listeners.ts';
import { certificateIn, secretData } from './secrets.ts';
import { serverHosts, tcpRoutesOf } from './server-hosts.ts';
import { serversOf } from './servers.ts';

interface Port {
  readonly listener: Listener;
  readonly takesIngresses: boolean;
  /** Those of Istio's servers. */
  readonly hosts: ReadonlyMap<string, VirtualHost>;
}

/** A port has one kind of listener: that for Ingresses, or else the oldest server's. Servers of another are left out. */
function portsOf(mesh: Mesh, workload: Workload): Map<string, Port> {
  return mesh.shared(`gateway ports ${identityKey(workload)}`, () => {
    const owner = ingressClassOf(mesh, workload);
    // Its resource is gone or invalid, so nothing says any more who may connect.
    if (!owner && CONTROLLER_LABEL in workload.labels) return new Map<string, Port>();
    const own = owner ? ingressListeners({ mesh, owner }, workload) : [];
    const ports = new Map(
      own.map((listener): [string, Port] => [listener.table, { listener, takesIngresses: true, hosts: new Map() }]),
    );
    for (const servers of groupBy(serversOf(mesh, workload), ({ port }) => port)) {
      const [{ port, kind, spec }] = servers;
      const table = tableOf(port);
      // Whoever may write a Gateway must not open the ports of a node.
      if (FAILOVER_LABEL in workload.labels && !ports.has(table)) continue;
      const acceptFrom = owner?.controller?.spec.acceptRequestsFrom;
      const edge = owner && { limits: edgeOf(owner).limits, clientAddress: acceptFrom && { acceptFrom } };
      const base =
        ports.get(table)?.listener ?? Listener.create({ port, publicPort: spec.port.number, kind, table, ...edge });
      const fitting = servers.filter((server) => server.kind === base.kind);
      const isTcp = base.kind === ListenerKind.TCP;
      const hosts = isTcp ? new Map<string, VirtualHost>() : serverHosts(mesh, workload, fitting);
      const tcp = isTcp ? fitting.flatMap((server) => tcpRoutesOf(mesh, workload, server)) : [];
      const listener = { ...base, tcp, defaultTls: base.defaultTls ?? hosts.get(ANY_HOST)?.tls };
      ports.set(table, { listener, takesIngresses: ports.has(table), hosts });
    }
    return ports;
  });
}

function compileGateway(mesh: Mesh, workload: Workload): Resource {
  const owner = ingressClassOf(mesh, workload);
  const names = owner ? [ANY_HOST, ...ingressesOf(mesh, owner).flatMap(namesOf)] : [];
  const ports = [...portsOf(mesh, workload).values()];
  const keys = ports.flatMap(({ listener, takesIngresses, hosts }) =>
    [...new Set([...(takesIngresses ? names : []), ...hosts.keys()])].map((name) =>
      virtualHostKey(listener.table, name),
    ),
  );
  const value = {
    listeners: ports.map(({ listener }) => listener),
    ingress: owner && ingressSettingsOf(owner.settings),
  };
  return bringing({ kind: { $case: 'gateway', value } }, keys);
}

/** A name that Ingresses have is theirs. */
function compileHost(mesh: Mesh, workload: Workload, table: string, name: string): Resource | undefined {
  const inTable = (host: VirtualHost | undefined): Resource | undefined =>
    host && { kind: { $case: 'virtualHost', value: { ...host, table } } };
  const owner = ingressClassOf(mesh, workload);
  const { http, https } = workload.ports;
  const port = Number(table);
  const fromIngresses =
    owner && (port === http || port === https)
      ? mesh.shared(`vhost ${identityKey(owner)} ${table} ${port === https} ${name}`, () => {
          const host = ingressHost({ mesh, owner }, name);
          return inTable(host && port !== https ? { ...host, passthrough: [] } : host);
        })
      : undefined;
  const found = fromIngresses ?? inTable(portsOf(mesh, workload).get(table)?.hosts.get(name));
  if (name !== ANY_HOST || !owner?.controller || (port !== http && port !== https)) return found;
  const host = found?.kind?.$case === 'virtualHost' ? found.kind.value : undefined;
  return inTable(withHealthCheck(owner.controller, name, host));
}

function compileCertificate(mesh: Mesh, name: string): Resource | undefined {
  return mesh.shared(`certificate ${name}`, (): Resource | undefined => {
    const value = certificateIn(secretData(mesh, name));
    return value && { kind: { $case: 'certificate', value } };
  });
}

/** Nothing for a workload that is no gateway, or a key that is not a gateway's. */
export function resolveForGateway(mesh: Mesh, workload: Workload, key: string): Resource | undefined {
  if (!isGateway(workload)) return undefined;
  if (key === GATEWAY_KEY) return compileGateway(mesh, workload);
  const [kind, first = '', second = ''] = key.split('/');
  if (kind === 'vhost') return compileHost(mesh, workload, first, second);
  const maySee = isTrusted(mesh, workload) || first === workload.metadata.namespace;
  return kind === 'certificate' && maySee ? compileCertificate(mesh, `${first}/${second}`) : undefined;
}
