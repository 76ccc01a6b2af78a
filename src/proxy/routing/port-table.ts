import type { PortRoutes } from '#proto/routing';
import { CorsPolicy } from '../../policy/cors.ts';
import { RouteTable } from '../../policy/routes.ts';

/** The routes of one port of a host, compiled. It depends on nothing else that is pushed. */
export class PortTable {
  readonly config: PortRoutes;
  readonly http: RouteTable;
  /** By the route's place. */
  readonly cors: (CorsPolicy | undefined)[];
  readonly routesBySni: boolean;

  /** Throws on a route that cannot be enforced. */
  constructor(config: PortRoutes) {
    this.config = config;
    this.http = new RouteTable(config.http);
    this.cors = config.http.map(({ cors }) => cors && new CorsPolicy(cors));
    this.routesBySni = config.tcp.some(({ sniHosts }) => sniHosts.length > 0);
  }
}
