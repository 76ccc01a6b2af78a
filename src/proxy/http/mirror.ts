// A copy of a request whose response nobody waits for. It never slows or fails the original: it is dropped instead.
import type { Headers } from '../../base/headers.ts';
import type { RequestHead, ResponseHead } from '../message.ts';
import { RequestRecord } from '../telemetry/records.ts';
import type { Cluster } from '../upstream/cluster.ts';
import type { Exchange } from './exchange.ts';
import { ANY_ENDPOINT, Forwarding, type Requester } from './forwarding.ts';
import { type BodySource, MAX_REPLAY_BYTES, type RequestBody } from './request-body.ts';
import { NO_RETRIES } from './retry-rules.ts';

/** No caller will ever give up on a mirror, so one that hangs needs bounds of its own. */
const DEFAULT_TIMEOUT_MS = 30_000;
const MAX_IN_FLIGHT = 1024;

let inFlight = 0;

export class Mirror implements Requester, BodySource {
  readonly head: RequestHead;
  readonly body: RequestBody | undefined;
  readonly record: RequestRecord;
  readonly #forwarding: Forwarding;
  #paused = false;
  #bytesWhilePaused = 0;
  #over = false;

  static send(original: Exchange, cluster: Cluster, timeoutMs: number): void {
    if (inFlight >= MAX_IN_FLIGHT || original.head.upgrade) return;
    const mirror = new Mirror(original, cluster, timeoutMs || DEFAULT_TIMEOUT_MS);
    (original.mirrors ??= []).push(mirror);
    inFlight++;
    mirror.#forwarding.start();
  }

  private constructor(original: Exchange, cluster: Cluster, timeoutMs: number) {
    this.head = { ...original.head, headers: original.head.headers.slice() };
    this.body = original.body?.fork(this);
    this.record = new RequestRecord(original.record.caller, this.head, original.record.grpc);
    this.#forwarding = new Forwarding(this, cluster, { timeoutMs, retry: NO_RETRIES }, ANY_ENDPOINT);
  }

  onRequestData(data: Buffer, start: number, end: number): void {
    if (this.#over) return;
    if (this.#paused && (this.#bytesWhilePaused += end - start) > MAX_REPLAY_BYTES) return this.#drop();
    this.body?.write(data, start, end);
  }

  onRequestEnd(trailers: Headers | undefined): void {
    if (this.#over) return;
    this.body?.end(trailers);
    this.#forwarding.onRequestEnd();
  }

  onOriginalEnd(): void {
    if (this.body?.ended === false) this.#drop();
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    this.#paused = false;
    this.#bytesWhilePaused = 0;
  }

  inform(): void {}

  respond(head: ResponseHead): void {
    if (head.ended) this.end();
  }

  write(): boolean {
    return true;
  }

  end(): void {
    if (!this.#over) inFlight--;
    this.#over = true;
    this.body?.forget();
  }

  refuse(): void {
    this.end();
  }

  #drop(): void {
    this.#forwarding.cancel();
    this.end();
  }
}
