// One request's way to a cluster: picking an endpoint, waiting for a connection, and trying again.
import { Alarm } from '../../base/alarm.ts';
import type { Headers } from '../../base/headers.ts';
import type {
  ClientConnection,
  RequestHead,
  ResponseHandler,
  ResponseHead,
  Upstream,
  UpstreamFailure,
} from '../message.ts';
import { noteAttempt, noteServiceTime } from '../telemetry/envoy-headers.ts';
import { Flag, type RequestRecord } from '../telemetry/records.ts';
import type { Cluster } from '../upstream/cluster.ts';
import type { Host } from '../upstream/host.ts';
import type { DialledAddress } from '../upstream/network.ts';
import type { Pool, Waiter } from '../upstream/pool.ts';
import { takeFailureHeader } from './failure-header.ts';
import { httpStatusFromGrpc, readGrpcStatus } from './grpc.ts';
import { NO_HEALTHY_UPSTREAM, type Refusal, TIMEOUT, upstreamFailed } from './refusals.ts';
import type { RequestBody } from './request-body.ts';
import { type RetryRules, isIdempotent, isSafeToReplay } from './retry-rules.ts';

/** Replays that need no policy. More in a row mean that the server is not merely closing idle connections. */
const MAX_SAFE_REPLAYS = 3;
const OVERFLOW: UpstreamFailure = { kind: 'overflow', detail: 'a connectionPool limit was reached' };

/** Whoever wants the response: a caller's exchange, a mirror or an authorization check. */
export interface Requester {
  readonly head: RequestHead;
  /** Undefined if the head is the whole request. */
  readonly body: RequestBody | undefined;
  readonly record: RequestRecord;
  inform(head: ResponseHead): void;
  respond(head: ResponseHead, host: Host): void;
  write(data: Buffer, start: number, end: number): boolean;
  end(trailers: Headers | undefined): void;
  /** May come after `respond`, and then the response is incomplete. */
  refuse(refusal: Refusal): void;
}

/** Which endpoint of the cluster a request wants. */
export interface Aim {
  readonly hash: number | undefined;
  readonly pinned: Host | undefined;
  /** No other endpoint than `pinned` will do. */
  readonly strict: boolean;
}

export const ANY_ENDPOINT: Aim = { hash: undefined, pinned: undefined, strict: false };

export interface Patience {
  /** For all tries and the whole response, from the end of the request. 0 means none. */
  readonly timeoutMs: number;
  readonly retry: RetryRules;
}

export class Forwarding implements Waiter, ResponseHandler {
  wantsNewConnection = false;

  readonly #requester: Requester;
  readonly #cluster: Cluster;
  readonly #patience: Patience;
  readonly #aim: Aim;
  readonly #dialled: DialledAddress | undefined;

  // The try under way.
  #host: Host | undefined;
  #pool: Pool | undefined;
  #upstream: Upstream | undefined;
  #triedAt = 0;

  #tried: Host[] | undefined;
  #retries = 0;
  #replays = 0;
  #wasTurnedAway = false;
  #holdsRetrySlot = false;
  #responding = false;
  #deadline: Alarm | undefined;
  /** The per-try timeout during a try, and the backoff between two. */
  #tryAlarm: Alarm | undefined;

  constructor(requester: Requester, cluster: Cluster, patience: Patience, aim: Aim, dialled?: DialledAddress) {
    this.#requester = requester;
    this.#cluster = cluster;
    this.#patience = patience;
    this.#aim = aim;
    this.#dialled = dialled;
  }

  start(): void {
    if (this.#requestEnded) this.#startDeadline();
    this.#try();
  }

  /** Timeouts run from here, so that a slow upload is not the server's fault. */
  onRequestEnd(): void {
    this.#startDeadline();
    if (this.#host) this.#startTryTimeout();
  }

  /** Stops without a word to the requester. */
  cancel(): void {
    this.#upstream?.abort();
    this.#finish();
  }

  pause(): void {
    this.#upstream?.pause();
  }

  resume(): void {
    this.#upstream?.resume();
  }

  onConnection(connection: ClientConnection): void {
    this.#upstream = connection.request(this.#requester.head, this);
    this.#requester.body?.attach(this.#upstream);
  }

  onInformational(head: ResponseHead): void {
    this.#requester.inform(head);
  }

  onResponse(head: ResponseHead): void {
    const host = this.#host;
    if (!host) return;
    const grpcStatus = this.#requester.record.grpc && head.ended ? readGrpcStatus(head.headers) : undefined;
    const status = grpcStatus === undefined ? head.status : httpStatusFromGrpc(grpcStatus);
    const farFailure = status >= 500 ? takeFailureHeader(head.headers) : undefined;
    if (farFailure === 'refused' && host.endpoint.mtls && this.#replayAfterFarewell()) return;
    const elapsedMs = performance.now() - this.#triedAt;
    this.#cluster.endpoints.report(host, status, elapsedMs);

    const { retry } = this.#patience;
    // The far proxy's UNAVAILABLE does not say, as an application's does, that the call is safe to repeat.
    const wanted =
      farFailure && host.endpoint.mtls
        ? retry.coversFailure(farFailure) || retry.coversResponse(status, undefined)
        : retry.coversResponse(head.status, grpcStatus);
    if (wanted && this.#retry(host.endpoint.mtls ? farFailure : undefined)) return;

    this.#responding = true;
    if (farFailure && host.endpoint.mtls) this.#requester.record.failedAfar = true;
    this.#releaseRetrySlot();
    this.#tryAlarm?.clear();
    this.#requester.body?.forget();
    if (head.status === 101) this.#deadline?.clear();
    if (head.ended) this.#finish();
    if (!this.#requester.record.inbound) noteServiceTime(head.headers, elapsedMs);
    this.#requester.respond(head, host);
  }

  onResponseData(data: Buffer, start: number, end: number): void {
    if (!this.#requester.write(data, start, end)) this.pause();
  }

  onResponseEnd(trailers: Headers | undefined): void {
    this.#finish();
    this.#requester.end(trailers);
  }

  onUpstreamDrain(): void {
    this.#requester.body?.onSinkDrain();
  }

  onUpstreamFailure(failure: UpstreamFailure): void {
    if (!this.#responding) {
      if (this.#replay(failure)) return;
      if (this.#host) this.#cluster.endpoints.reportLocalFailure(this.#host);
      const covered = this.#patience.retry.coversFailure(failure.kind);
      if (covered ? this.#retry(failure.kind) : failure.turnedAway && this.#knockAgain()) return;
    }
    this.#giveUp(upstreamFailed(failure));
  }

  get #requestEnded(): boolean {
    const { head, body } = this.#requester;
    return !body || body.ended || head.upgrade;
  }

  #try(): void {
    const { record, head } = this.#requester;
    const host = this.#pick();
    if (!host) return this.#giveUp(NO_HEALTHY_UPSTREAM);
    record.attempts++;
    if (!record.inbound) noteAttempt(head.headers, record.attempts);
    record.endpoint = host.address;
    record.endpointMtls = host.endpoint.mtls;
    record.destination = host.endpoint.peer ?? record.destination;
    const pool = host.poolFor(head);
    this.#host = host;
    this.#pool = pool;
    this.#triedAt = performance.now();
    host.active++;
    if (this.#requestEnded) this.#startTryTimeout();
    if (pool.acquire(this)) return;
    this.#pool = undefined;
    this.#giveUp(upstreamFailed(OVERFLOW));
  }

  #pick(): Host | undefined {
    const { hash, pinned, strict } = this.#aim;
    if (pinned && (strict || (this.#retries === 0 && this.#cluster.lists(pinned)))) return pinned;
    const { avoidTriedEndpoints, otherLocalities } = this.#patience.retry.policy;
    return this.#cluster.pick(
      hash,
      this.#dialled,
      avoidTriedEndpoints || otherLocalities ? this.#tried : undefined,
      otherLocalities,
    );
  }

  /** Sends again at once, outside the policy and its count, if that is safe. */
  #replay({ kind }: UpstreamFailure): boolean {
    const { head, body } = this.#requester;
    this.wantsNewConnection = kind === 'stale';
    if (!isSafeToReplay(kind, head.method) || body?.replayable === false) return false;
    if (this.#replays++ >= MAX_SAFE_REPLAYS) return false;
    this.#tryAgainIn(0);
    return true;
  }

  /** The far proxy may only have been closing an idle connection. A new one will tell. */
  #replayAfterFarewell(): boolean {
    if (this.#replays > 0 || this.#requester.body?.replayable === false) return false;
    this.#replays++;
    this.wantsNewConnection = true;
    this.#tryAgainIn(0);
    return true;
  }

  /** Only once, and the endpoint is blamed all the same: it may be this very request that makes servers die. */
  #knockAgain(): boolean {
    const { head, body } = this.#requester;
    if (this.#wasTurnedAway || !isIdempotent(head.method) || body?.replayable === false) return false;
    this.#wasTurnedAway = true;
    if (this.#host) (this.#tried ??= []).push(this.#host);
    this.#tryAgainIn(0);
    return true;
  }

  #retry(failure?: UpstreamFailure['kind']): boolean {
    const { record, body } = this.#requester;
    const { retry } = this.#patience;
    const { breaker } = this.#cluster;
    if (body?.replayable === false || !retry.permits(record, failure)) return false;
    if (this.#retries >= retry.policy.attempts) {
      if (this.#retries > 0) record.flags |= Flag.URX;
      return false;
    }
    if (!this.#holdsRetrySlot) {
      if (!breaker.mayRetry) {
        record.flags |= Flag.UO;
        return false;
      }
      this.#holdsRetrySlot = true;
      breaker.retries++;
    }
    if (this.#host) (this.#tried ??= []).push(this.#host);
    this.#tryAgainIn(retry.backoffMs(++this.#retries));
    return true;
  }

  #tryAgainIn(delayMs: number): void {
    this.#upstream?.abort();
    this.#endTry();
    // Never at once: the connection or the push that ended the last try is still on the stack.
    this.#alarm().set(Math.max(delayMs, 1));
  }

  #alarm(): Alarm {
    return (this.#tryAlarm ??= new Alarm(() => (this.#host ? this.#onTryTimeout() : this.#try())));
  }

  #startTryTimeout(): void {
    const { perTryTimeoutMs } = this.#patience.retry.policy;
    if (perTryTimeoutMs > 0 && !this.#responding) this.#alarm().set(perTryTimeoutMs);
  }

  #onTryTimeout(): void {
    if (this.#host) this.#cluster.endpoints.reportLocalFailure(this.#host);
    if (!this.#patience.retry.coversFailure('timeout') || !this.#retry()) this.#giveUp(TIMEOUT);
  }

  #startDeadline(): void {
    if (this.#patience.timeoutMs === 0) return;
    this.#deadline = new Alarm(() => {
      if (this.#host && !this.#responding) this.#cluster.endpoints.reportLocalFailure(this.#host);
      this.#giveUp(TIMEOUT);
    });
    this.#deadline.set(this.#patience.timeoutMs);
  }

  #giveUp(refusal: Refusal): void {
    this.cancel();
    this.#requester.refuse(refusal);
  }

  #endTry(): void {
    if (this.#host) this.#host.active--;
    this.#pool?.release(this);
    this.#requester.body?.detach();
    this.#host = this.#pool = this.#upstream = undefined;
  }

  #releaseRetrySlot(): void {
    if (this.#holdsRetrySlot) this.#cluster.breaker.retries--;
    this.#holdsRetrySlot = false;
  }

  #finish(): void {
    this.#endTry();
    this.#releaseRetrySlot();
    this.#deadline?.dispose();
    this.#tryAlarm?.dispose();
  }
}
