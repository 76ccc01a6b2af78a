import { RetryPolicy } from '#proto/routing';
import type { UpstreamFailure } from '../message.ts';
import type { RequestRecord } from '../telemetry/records.ts';
import { GrpcStatus } from './grpc.ts';

const DEFAULT_BACKOFF_MS = 25;
const MAX_BACKOFF_FACTOR = 10;

const GRPC_CONDITIONS: Record<string, number> = {
  cancelled: GrpcStatus.cancelled,
  'deadline-exceeded': GrpcStatus.deadlineExceeded,
  internal: GrpcStatus.internal,
  'resource-exhausted': GrpcStatus.resourceExhausted,
  unavailable: GrpcStatus.unavailable,
};

/** Those that nginx will not send twice. */
const UNREPEATABLE_METHODS = new Set(['POST', 'PATCH', 'LOCK']);
const IDEMPOTENT_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE', 'PUT', 'DELETE']);

export const isIdempotent = (method: string): boolean => IDEMPOTENT_METHODS.has(method);

/** Whether sending again is safe whatever the policy says: the request did not arrive, or may arrive twice. */
export function isSafeToReplay(kind: UpstreamFailure['kind'], method: string): boolean {
  return kind === 'refused' || (kind === 'stale' && isIdempotent(method));
}

/** Which outcomes of a try a route's policy retries. */
export class RetryRules {
  readonly policy: RetryPolicy;
  readonly #conditions: Set<string>;
  readonly #grpcStatuses: number[];

  constructor(policy: RetryPolicy = RetryPolicy.create()) {
    this.policy = policy;
    this.#conditions = new Set(policy.conditions);
    this.#grpcStatuses = policy.conditions.flatMap((condition) => GRPC_CONDITIONS[condition] ?? []);
  }

  coversFailure(kind: UpstreamFailure['kind'] | 'timeout'): boolean {
    if (kind === 'overflow') return false;
    if (this.#has('5xx') || this.#has('gateway-error') || this.#has('reset')) return true;
    if (this.#has(kind === 'timeout' ? 'timeout' : kind === 'protocol' ? 'invalid_header' : 'error')) return true;
    if (kind === 'connect') return this.#has('connect-failure') || this.#has('reset-before-request');
    return kind === 'refused' && (this.#has('refused-stream') || this.#has('reset-before-request'));
  }

  coversResponse(status: number, grpcStatus: number | undefined): boolean {
    if (grpcStatus !== undefined && this.#grpcStatuses.includes(grpcStatus)) return true;
    if (this.policy.statuses.length > 0 && this.policy.statuses.includes(status)) return true;
    if (status < 400) return false;
    if (status === 409) return this.#has('retriable-4xx');
    return (status >= 500 && this.#has('5xx')) || (status >= 502 && status <= 504 && this.#has('gateway-error'));
  }

  /** Whether the policy lets this request be sent again at all. `failure` is undefined if it got a response. */
  permits({ head, startedAt }: RequestRecord, failure: UpstreamFailure['kind'] | undefined): boolean {
    const { idempotentOnly, withinMs } = this.policy;
    if (withinMs > 0 && performance.now() - startedAt > withinMs) return false;
    return !idempotentOnly || failure === 'connect' || failure === 'refused' || !UNREPEATABLE_METHODS.has(head.method);
  }

  /** Before retry number `retry`, from 1: exponential, with full jitter. */
  backoffMs(retry: number): number {
    const base = this.policy.backoffMs || DEFAULT_BACKOFF_MS;
    return Math.random() * base * Math.min(2 ** retry - 1, MAX_BACKOFF_FACTOR);
  }

  #has(condition: string): boolean {
    return this.#conditions.has(condition);
  }
}

export const NO_RETRIES = new RetryRules();
