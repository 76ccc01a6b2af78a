// One request on its way in: CUSTOM, tokens, authorization and rate limits, in Istio's order, then the application.
import { RetryPolicy } from '#proto/routing';
import type { Headers } from '../../base/headers.ts';
import { type CustomMatch, type VerifiedToken, describeRule } from '../../policy/authorization.ts';
import type { Exchange, ExchangeHooks } from '../../proxy/http/exchange.ts';
import { ANY_ENDPOINT, Forwarding, type Patience } from '../../proxy/http/forwarding.ts';
import { ACCESS_DENIED, rateLimited } from '../../proxy/http/refusals.ts';
import { NO_RETRIES, RetryRules } from '../../proxy/http/retry-rules.ts';
import type { ResponseHead } from '../../proxy/message.ts';
import { askAuthorizer } from '../../proxy/security/external-authorization.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import type { Gate, InboundState } from './gate.ts';

const PATIENCE: Patience = {
  timeoutMs: 0,
  retry: new RetryRules(RetryPolicy.create({ attempts: 2, conditions: ['reset-before-request'] })),
};
const GRPC_PATIENCE: Patience = { timeoutMs: 0, retry: NO_RETRIES };

export class Admission implements ExchangeHooks {
  readonly #state: InboundState;
  readonly #exchange: Exchange;
  /** The connection's requests in flight. Not a Set, for the reason that `StreamTable` is not a Map. */
  readonly #inFlight: Admission[];
  #gate: Gate;
  #token: VerifiedToken | undefined;
  #admitted = false;
  #responseHeaders: Headers | undefined;

  constructor(state: InboundState, gate: Gate, exchange: Exchange, inFlight: Admission[]) {
    this.#state = state;
    this.#gate = gate;
    this.#exchange = exchange;
    this.#inFlight = inFlight;
  }

  get port(): number {
    return this.#gate.port;
  }

  start(): void {
    this.#exchange.hooks = this;
    this.#inFlight.push(this);
    this.#gate.describe(this.#exchange.record);
    const custom = this.#gate.authorizer.customPolicy(this.#exchange.head);
    if (custom) this.#askProvider(custom);
    else this.#decide();
  }

  /** Judges the request again under a new policy, and ends it if it is now denied. */
  review(gate: Gate): void {
    this.#gate = gate;
    const { head, record } = this.#exchange;
    if (!gate.open) return this.#exchange.refuse(ACCESS_DENIED);
    if (!this.#admitted) return;
    const decision = gate.authorizer.decideRequest(head, this.#token);
    if (decision.allowed) return;
    gate.report(decision, record, head);
    this.#exchange.refuse(ACCESS_DENIED);
  }

  beforeResponse(head: ResponseHead): void {
    if (this.#responseHeaders) head.headers.push(...this.#responseHeaders);
  }

  afterEnd(): void {
    const { record, head } = this.#exchange;
    const last = this.#inFlight.pop() as Admission;
    if (last !== this) this.#inFlight[this.#inFlight.indexOf(this)] = last;
    if (record.flags & Flag.UAEX) this.#gate.log(`denied: ${record.detail}`, { policy: record.policy }, head);
  }

  #askProvider({ name, rule, authorizer }: CustomMatch): void {
    const exchange = this.#exchange;
    exchange.record.policy = name;
    if (!authorizer?.destination) {
      const message = `denied by ${describeRule({ policy: name, rule })}, which has no usable provider`;
      this.#gate.log(message, { policy: name, rule }, exchange.head);
      return exchange.refuse(ACCESS_DENIED);
    }
    const target = this.#state.context.services.resolve(authorizer.destination, 0);
    askAuthorizer(exchange, authorizer, target, (headers) => {
      this.#responseHeaders = headers;
      this.#decide();
    });
  }

  #decide(): void {
    const exchange = this.#exchange;
    const { head, record } = exchange;
    const gate = this.#gate;
    const { token, rejection } = gate.policy.jwt.authenticate(head);
    if (rejection) {
      gate.log(`denied: ${rejection.body}`, {}, head);
      return exchange.refuse({ status: rejection.status, text: rejection.body, headers: rejection.headers, flags: 0 });
    }
    this.#token = token;
    const decision = gate.authorizer.decideRequest(head, token);
    gate.report(decision, record, head);
    if (!decision.allowed) return exchange.refuse(ACCESS_DENIED);

    const { peer, address } = record.caller;
    const exceeded = this.#state.rateLimiter.check(head, { identity: peer?.identity, address });
    if (exceeded) return exchange.refuse(rateLimited(exceeded.limit, exceeded.retryAfterSeconds));

    this.#admitted = true;
    const { cluster, dialled } = gate.application;
    const patience = gate.protocol === 'PROTOCOL_GRPC' ? GRPC_PATIENCE : PATIENCE;
    exchange.forward(new Forwarding(exchange, cluster, patience, ANY_ENDPOINT, dialled));
  }
}
