// Carries out the route that a request matched: fault, CORS, then its action.
import type { Forward, HttpRoute } from '#proto/routing';
import { getHeader, headersOf } from '../../base/headers.ts';
import type { CorsPolicy } from '../../policy/cors.ts';
import { applyHeaderEdits } from '../../policy/header-edits.ts';
import { type Expand, redirectLocation, rewritePath } from '../../policy/rewrite.ts';
import type { RouteMatch } from '../../policy/routes.ts';
import type { Exchange, ExchangeHooks } from '../http/exchange.ts';
import { drawn, injectFault } from '../http/faults.ts';
import { Forwarding, type Patience } from '../http/forwarding.ts';
import { Mirror } from '../http/mirror.ts';
import { NO_ROUTE, PINNED_ENDPOINT_GONE, noCluster } from '../http/refusals.ts';
import type { RequestHead, ResponseHead } from '../message.ts';
import type { Host } from '../upstream/host.ts';
import type { DialledAddress } from '../upstream/network.ts';
import type { Target } from '../upstream/services.ts';
import { type Choice, choose } from '../upstream/sessions/choose.ts';

/** A route with its destinations resolved. */
export interface RoutePlan extends Patience {
  readonly route: HttpRoute;
  readonly cors: CorsPolicy | undefined;
  readonly targets: Target[];
  readonly mirrors: { target: Target; percent: number }[];
}

/** A query that a rewrite brought goes before the request's own, or with a closing `?` in its place. */
function moveQuery(head: RequestHead): void {
  const { path, query } = head;
  const start = path.indexOf('?');
  if (start < 0) return;
  head.path = path.slice(0, start);
  head.query = path.endsWith('?') ? path.slice(start, -1) : path.slice(start) + query.replace(/^\?(?=.)/, '&');
}

export class RoutedRequest implements ExchangeHooks {
  readonly #exchange: Exchange;
  readonly #hit: RouteMatch;
  readonly #dialled: DialledAddress;
  readonly #origin: string | undefined;
  readonly #plan: RoutePlan;
  readonly #expand: Expand | undefined;
  #choice: Choice<Target> | undefined;

  constructor(exchange: Exchange, hit: RouteMatch, plan: RoutePlan, dialled: DialledAddress, expand?: Expand) {
    this.#expand = expand;
    this.#exchange = exchange;
    this.#hit = hit;
    this.#plan = plan;
    this.#dialled = dialled;
    this.#origin = plan.cors && getHeader(exchange.head.headers, 'origin');
  }

  start(): void {
    const { route } = this.#plan;
    this.#exchange.record.route = route.source;
    this.#exchange.hooks = this;
    if (route.fault) injectFault(this.#exchange, route.fault, () => this.#act());
    else this.#act();
  }

  beforeResponse({ headers }: ResponseHead, host: Host | undefined): void {
    const choice = this.#choice;
    if (host) choice?.settle(host, headers);
    applyHeaderEdits(headers, choice?.target.destination.responseHeaders);
    applyHeaderEdits(headers, this.#plan.route.responseHeaders);
    this.#plan.cors?.decorate(this.#origin, headers);
  }

  #act(): void {
    const exchange = this.#exchange;
    const { route, cors } = this.#plan;
    const preflight = cors?.preflight(exchange.head);
    if (cors && preflight) return exchange.reply(cors.preflightStatus, preflight);
    const { action } = route;
    switch (action?.$case) {
      case 'forward':
        return this.#forward(action.value);
      case 'redirect': {
        const location = redirectLocation(
          action.value,
          this.#hit.match,
          exchange.head,
          this.#dialled.port,
          this.#expand,
        );
        return exchange.reply(action.value.status, headersOf({ location }));
      }
      case 'respond': {
        const { status, body } = action.value;
        return exchange.reply(status, body.length > 0 ? headersOf({ 'content-type': 'text/plain' }) : [], body);
      }
      case undefined:
        return exchange.refuse(NO_ROUTE);
    }
  }

  #forward(forward: Forward): void {
    const exchange = this.#exchange;
    const { head, record } = exchange;
    const plan = this.#plan;
    if (plan.targets.length === 0) return exchange.refuse(NO_ROUTE);
    const choice = (this.#choice = choose(plan.targets, head, record.caller.address, this.#expand));
    const { cluster, destination, service } = choice.target;
    record.service = service;
    record.session = choice.session;
    if (!cluster) return exchange.refuse(noCluster(destination.host, destination.subset));
    if (choice.gone) return exchange.refuse(PINNED_ENDPOINT_GONE);

    applyHeaderEdits(head.headers, destination.requestHeaders);
    applyHeaderEdits(head.headers, plan.route.requestHeaders);
    head.path = rewritePath(forward.pathRewrite, this.#hit.match, head.path, this.#expand);
    if (forward.pathRewrite?.kind?.$case === 'template') moveQuery(head);
    head.authority = forward.authorityRewrite || destination.authorityRewrite || head.authority;
    for (const { target, percent } of plan.mirrors) {
      if (target.cluster && drawn(percent)) Mirror.send(exchange, target.cluster, plan.timeoutMs);
    }
    exchange.forward(new Forwarding(exchange, cluster, plan, choice, this.#dialled));
  }
}
