// One request on its way in: admitted, then handed to the application.
import { RetryPolicy } from '#proto/routing';
import type { Exchange, ExchangeHooks } from '../../proxy/http/exchange.ts';
import { ANY_ENDPOINT, Forwarding, type Patience } from '../../proxy/http/forwarding.ts';
import { ACCESS_DENIED } from '../../proxy/http/refusals.ts';
import { NO_RETRIES, RetryRules } from '../../proxy/http/retry-rules.ts';
import type { ResponseHead } from '../../proxy/message.ts';
import { Admission } from '../../proxy/security/admission.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import type { Gate, InboundState } from './gate.ts';

const PATIENCE: Patience = {
  timeoutMs: 0,
  retry: new RetryRules(RetryPolicy.create({ attempts: 2, conditions: ['reset-before-request'] })),
};
const GRPC_PATIENCE: Patience = { timeoutMs: 0, retry: NO_RETRIES };

export class Delivery extends Admission<Gate> implements ExchangeHooks {
  /** The connection's requests in flight. Not a Set, for the reason that `StreamTable` is not a Map. */
  readonly #inFlight: Delivery[];

  constructor(state: InboundState, gate: Gate, exchange: Exchange, inFlight: Delivery[]) {
    super(state, gate, exchange);
    this.#inFlight = inFlight;
  }

  get port(): number {
    return this.checkpoint.port;
  }

  start(): void {
    this.exchange.hooks = this;
    this.#inFlight.push(this);
    this.checkpoint.describe(this.exchange.record);
    this.admit();
  }

  /** Judges the request again under a new policy, and ends it if it is now denied. */
  review(gate: Gate): void {
    if (gate.open) this.readmit(gate, this.exchange.head);
    else this.exchange.refuse(ACCESS_DENIED);
  }

  beforeResponse(head: ResponseHead): void {
    if (this.responseHeaders) head.headers.push(...this.responseHeaders);
  }

  afterEnd(): void {
    const { record, head } = this.exchange;
    const last = this.#inFlight.pop() as Delivery;
    if (last !== this) this.#inFlight[this.#inFlight.indexOf(this)] = last;
    if (record.flags & Flag.UAEX) this.checkpoint.log(`denied: ${record.detail}`, { policy: record.policy }, head);
  }

  protected proceed(): void {
    const { exchange, checkpoint: gate } = this;
    const { cluster, dialled } = gate.application;
    const patience = gate.protocol === 'PROTOCOL_GRPC' ? GRPC_PATIENCE : PATIENCE;
    exchange.forward(new Forwarding(exchange, cluster, patience, ANY_ENDPOINT, dialled));
  }
}
