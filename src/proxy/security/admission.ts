// One request before a proxy's own policy: CUSTOM, tokens, authorization and rate limits, in Istio's order.
import type { Headers } from '../../base/headers.ts';
import type { HttpRequest } from '../../base/request.ts';
import { type CustomMatch, type VerifiedToken, describeRule } from '../../policy/authorization.ts';
import type { Exchange } from '../http/exchange.ts';
import { ACCESS_DENIED, rateLimited } from '../http/refusals.ts';
import type { Services } from '../upstream/services.ts';
import type { Checkpoint } from './checkpoint.ts';
import { askAuthorizer } from './external-authorization.ts';
import type { RateLimiter } from './rate-limit.ts';

export interface AdmissionState {
  readonly context: { readonly services: Services };
  readonly rateLimiter: RateLimiter;
}

export abstract class Admission<C extends Checkpoint> {
  protected readonly exchange: Exchange;
  protected checkpoint: C;
  /** What a CUSTOM provider wants added to the response. */
  protected responseHeaders: Headers | undefined;
  readonly #state: AdmissionState;
  #token: VerifiedToken | undefined;
  #admitted = false;

  constructor(state: AdmissionState, checkpoint: C, exchange: Exchange) {
    this.#state = state;
    this.checkpoint = checkpoint;
    this.exchange = exchange;
  }

  /** Takes over a request that has passed. */
  protected abstract proceed(): void;

  protected admit(): void {
    const custom = this.checkpoint.authorizer.customPolicy(this.exchange.head);
    if (custom) this.#askProvider(custom);
    else this.#decide();
  }

  /** Judges `request` again under a new policy, and ends the exchange if it is now denied. */
  protected readmit(checkpoint: C, request: HttpRequest): void {
    this.checkpoint = checkpoint;
    if (!this.#admitted) return;
    const decision = checkpoint.authorizer.decideRequest(request, this.#token);
    if (decision.allowed) return;
    checkpoint.report(decision, this.exchange.record, this.exchange.head);
    this.exchange.refuse(ACCESS_DENIED);
  }

  #askProvider({ name, rule, authorizer }: CustomMatch): void {
    const { exchange } = this;
    exchange.record.policy = name;
    if (!authorizer?.destination) {
      const message = `denied by ${describeRule({ policy: name, rule })}, which has no usable provider`;
      this.checkpoint.log(message, { policy: name, rule }, exchange.head);
      return exchange.refuse(ACCESS_DENIED);
    }
    const target = this.#state.context.services.resolve(authorizer.destination, 0);
    askAuthorizer(exchange, authorizer, target, (headers) => {
      this.responseHeaders = headers;
      this.#decide();
    });
  }

  #decide(): void {
    const { exchange, checkpoint } = this;
    const { head, record } = exchange;
    const { token, rejection } = checkpoint.policy.jwt.authenticate(head);
    if (rejection) {
      checkpoint.log(`denied: ${rejection.body}`, {}, head);
      return exchange.refuse({ status: rejection.status, text: rejection.body, headers: rejection.headers, flags: 0 });
    }
    this.#token = token;
    const decision = checkpoint.authorizer.decideRequest(head, token);
    checkpoint.report(decision, record, head);
    if (!decision.allowed) return exchange.refuse(ACCESS_DENIED);

    const { peer, address } = record.caller;
    const exceeded = this.#state.rateLimiter.check(head, { identity: peer?.identity, address });
    if (exceeded) return exchange.refuse(rateLimited(exceeded.limit, exceeded.retryAfterSeconds));

    this.#admitted = true;
    this.proceed();
  }
}
