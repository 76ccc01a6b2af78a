// The router or the refusal for each way that an application's traffic can take.
import { type Protocol, ServiceName } from '#proto/common';
import type { Endpoint } from '#proto/upstream';
import { isOpaque } from '../../policy/protocols.ts';
import type * as found from '../../policy/ways.ts';
import { type RefusalCause, WayFinder, withPlainHttp } from '../../policy/ways.ts';
import { type Refusal, badRequest } from '../../proxy/http/refusals.ts';
import { PortTable } from '../../proxy/routing/port-table.ts';
import { Router } from '../../proxy/routing/router.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import type { SidecarContext } from '../context.ts';
import { DirectRoutes } from './direct.ts';

/** Istio's name in metrics for what REGISTRY_ONLY refuses. */
const BLACK_HOLE = ServiceName.create({ name: 'BlackHoleCluster' });
/** They are cheap to make again, and a port scan would otherwise leave one for each port. */
const MAX_ROUTERS = 4096;

export type Way = found.Way<Router | Refusal>;
export type WayLookup = found.WayLookup<Router | Refusal>;

export const NOT_LOADED: Refusal = {
  status: 503,
  text: 'this destination is in the mesh, but the control plane has not sent its configuration',
  flags: Flag.NC,
};

export class Ways extends WayFinder<PortTable, Router | Refusal> {
  readonly direct: DirectRoutes;
  readonly #context: SidecarContext;
  readonly #routers = new Map<string, Router>();
  #generation = 0;

  constructor(context: SidecarContext) {
    super(context);
    this.#context = context;
    this.direct = new DirectRoutes(context);
  }

  protected toHost(host: string, table: PortTable, port: number): Router {
    const { services } = this.#context;
    return this.#router(`${host}:${port}`, () => {
      const usable = isOpaque(table.config.protocol) ? new PortTable(withPlainHttp(table.config)) : table;
      const name = services.nameOf(host) ?? ServiceName.create({ host });
      return new Router(usable, name, (destination) => services.resolve(destination, port));
    });
  }

  protected toWorkload(endpoint: Endpoint, protocol: Protocol): Router {
    return this.#router(`${endpoint.address} ${endpoint.port}`, () => this.direct.toWorkload(endpoint, protocol));
  }

  protected toOutside(): Router {
    return this.direct.passthrough;
  }

  protected refusal(cause: RefusalCause, text: string): Refusal {
    if (cause === 'malformed') return badRequest(text);
    return { status: 502, text, flags: Flag.NR, service: cause === 'registry-only' ? BLACK_HOLE : undefined };
  }

  #router(key: string, make: () => Router): Router {
    const { generation } = this.#context.catalog;
    if (generation !== this.#generation || this.#routers.size >= MAX_ROUTERS) this.#routers.clear();
    this.#generation = generation;
    let router = this.#routers.get(key);
    if (!router) this.#routers.set(key, (router = make()));
    return router;
  }
}
