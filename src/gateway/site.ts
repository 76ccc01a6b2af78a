// One virtual host. It is compiled on first use, so that thousands cost little, and one that is wrong stops no other.
import { ServiceName } from '#proto/common';
import type { VirtualHost } from '#proto/gateway';
import { PortRoutes } from '#proto/routing';
import { isOutOfDescriptors, messageOf } from '../base/errors.ts';
import { SourceRules } from '../policy/ranges.ts';
import { PortTable } from '../proxy/routing/port-table.ts';
import { Router } from '../proxy/routing/router.ts';
import type { GatewayContext } from './context.ts';
import { Location } from './ingress/location.ts';
import { Authenticator } from './login/authenticator.ts';
import { TlsSettings } from './tls/settings.ts';

export interface SiteRules {
  readonly table: PortTable;
  readonly locations: readonly Location[];
  readonly authenticator: Authenticator | undefined;
  readonly passthroughSources: SourceRules;
}

const NO_SERVICE = ServiceName.create();

/** A table of routes bound to clusters, for each port that it is served on. */
export class Routers {
  #generation = -1;
  readonly #byPort = new Map<number, Router>();

  of(table: PortTable, context: GatewayContext, publicPort: number): Router {
    if (this.#generation !== context.generation) this.#byPort.clear();
    this.#generation = context.generation;
    let router = this.#byPort.get(publicPort);
    if (router) return router;
    router = new Router(table, NO_SERVICE, (destination) => context.backends.resolve(destination, publicPort));
    this.#byPort.set(publicPort, router);
    return router;
  }
}

export class Site {
  readonly config: VirtualHost;
  readonly routers = new Routers();
  #tls: TlsSettings | undefined;
  #rules: SiteRules | 'broken' | undefined;

  constructor(config: VirtualHost) {
    this.config = config;
  }

  get tls(): TlsSettings | undefined {
    return (this.#tls ??= this.config.tls && new TlsSettings(this.config.tls));
  }

  get passesThrough(): boolean {
    return this.config.passthrough.length > 0;
  }

  /** Undefined if they cannot be enforced, and then nothing of the host is served. */
  rules(context: GatewayContext): SiteRules | undefined {
    this.#rules ??= this.#compile(context);
    return this.#rules === 'broken' ? undefined : this.#rules;
  }

  #compile(context: GatewayContext): SiteRules | 'broken' | undefined {
    const { name, routes, passthrough, passthroughSources, locations, authenticator: login } = this.config;
    try {
      if (routes.some(({ location = -1 }) => location >= locations.length)) throw new Error('a location is missing');
      const authenticator = login && new Authenticator(login, context.logins, context.trafficLog);
      return {
        table: new PortTable({ ...PortRoutes.create(), http: routes, tcp: passthrough }),
        locations: locations.map((location) => new Location(location, name, context, authenticator)),
        authenticator,
        passthroughSources: new SourceRules(passthroughSources),
      };
    } catch (error) {
      context.trafficLog.write('warn', { host: name, cause: messageOf(error) }, 'a host cannot be served');
      // The regex engine loads on first use, and the next request may find a descriptor for it.
      return isOutOfDescriptors(error) ? undefined : 'broken';
    }
  }
}
