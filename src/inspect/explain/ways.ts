// The sidecar's way finding, answered straight from the compiler.
import type { Protocol } from '#proto/common';
import type { ProxyConfig } from '#proto/proxy';
import type { PortRoutes } from '#proto/routing';
import type { Endpoint } from '#proto/upstream';
import { formatIp } from '../../base/address.ts';
import { addressKey, hostKey, portKey, PROXY_KEY } from '../../base/discovery-keys.ts';
import type { Workload } from '../../controlplane/store/workload.ts';
import { isOpaque } from '../../policy/protocols.ts';
import { PENDING, type RefusalCause, WayFinder, withPlainHttp } from '../../policy/ways.ts';
import { compiledFor, type InspectedMesh } from '../mesh.ts';
import type { Trip } from './trip.ts';

type Outlet =
  | { kind: 'host'; host: string; routes: PortRoutes }
  | { kind: 'workload'; endpoint: Endpoint; protocol: Protocol }
  | { kind: 'outside' }
  | { kind: 'refusal'; cause: RefusalCause; text: string };

class Outlets extends WayFinder<{ config: PortRoutes }, Outlet> {
  protected toHost(host: string, { config }: { config: PortRoutes }): Outlet {
    return { kind: 'host', host, routes: isOpaque(config.protocol) ? withPlainHttp(config) : config };
  }

  protected toWorkload(endpoint: Endpoint, protocol: Protocol): Outlet {
    return { kind: 'workload', endpoint, protocol };
  }

  protected toOutside(): Outlet {
    return { kind: 'outside' };
  }

  protected refusal(cause: RefusalCause, text: string): Outlet {
    return { kind: 'refusal', cause, text };
  }
}

type Configured = { [K in 'mesh' | 'inbound']: NonNullable<ProxyConfig[K]> };

export function proxyConfigOf(inspected: InspectedMesh, workload: Workload): Configured {
  const { mesh, inbound } = compiledFor(inspected, workload, 'proxy', PROXY_KEY) ?? {};
  if (!mesh || !inbound) throw new Error('the compiler gave no proxy configuration');
  return { mesh, inbound };
}

export function outletOf({ mesh, caller, dialled, request, serverName }: Trip): Outlet {
  const outlets = new Outlets({
    self: caller.metadata,
    mesh: proxyConfigOf(mesh, caller).mesh,
    catalog: {
      host(name) {
        const config = compiledFor(mesh, caller, 'host', hostKey(name));
        return config && { config, ports: new Map(config.ports.map((port) => [port.number, { config: port }])) };
      },
      address: (ip) => compiledFor(mesh, caller, 'address', addressKey(formatIp(ip))),
      port: (number) => compiledFor(mesh, caller, 'port', portKey(number)),
    },
  });
  const way = request ? outlets.ofRequest(request.authority, dialled) : outlets.ofOpaque(dialled, serverName);
  if (way === PENDING) throw new Error('the compiler answers at once');
  return way.to;
}
