import { type ServerDuplexStream, status } from '@grpc/grpc-js';
import type { RotationProgress, WatchRequest, WatchResponse } from '#proto/discovery';
import { Alarm } from '../../base/alarm.ts';
import { isSubscribable, MAX_SUBSCRIPTIONS } from '../../base/discovery-keys.ts';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { type Watch, watch } from '../../base/tracking.ts';
import type { VerifiedPeer } from '../../pki/verified-peer.ts';
import type { Compiler } from '../compile/compiler.ts';
import type { Workload } from '../store/workload.ts';
import type { Encoded, Encoder } from './encoding.ts';
import { Holdings, type Offer } from './holdings.ts';
import type { PushQueue } from './push-queue.ts';
import type { DiscoveryCounters, ProxyStatus, TrustStatus } from './status.ts';

/** For the first request, and for each acknowledgement. */
const REPLY_DEADLINE_MS = 30_000;
const MAX_KEY_LENGTH = 300;
const MAX_VERSION_LENGTH = 64;
/** Each subscription may have brought services with it. */
const MAX_KNOWN_VERSIONS = 3 * MAX_SUBSCRIPTIONS;
const MAX_ERROR_LENGTH = 1000;

export type WatchCall = ServerDuplexStream<WatchRequest, WatchResponse>;

/** What all streams share. */
export interface StreamContext {
  readonly compiler: Compiler;
  readonly encoder: Encoder;
  readonly queue: PushQueue;
  readonly counters: DiscoveryCounters;
  readonly log: Logger;
  readonly isReady: () => boolean;
  readonly onConverged: ((elapsedMs: number) => void) | undefined;
  readonly onClose: (stream: ProxyStream) => void;
}

interface Unanswered {
  readonly sequence: number;
  readonly offers: readonly Offer[];
  readonly indexRevision: number | undefined;
  readonly changedAt: number | undefined;
}

/** The conversation with one proxy. At most one response is on its way, so a slow proxy only gets fewer of them. */
export class ProxyStream {
  /** `namespace/name` of the workload. */
  readonly name: string;
  readonly #call: WatchCall;
  readonly #caller: VerifiedPeer;
  readonly #context: StreamContext;
  readonly #workload: Watch<Workload | undefined>;
  readonly #deadline = new Alarm(() => this.end(status.DEADLINE_EXCEEDED, 'the proxy did not reply in time'));
  readonly #connectedAt = Date.now();
  /** Changes of subscription that wait for the next push: true subscribes. */
  readonly #requested = new Map<string, boolean>();
  #holdings: Holdings | undefined;
  #unanswered: Unanswered | undefined;
  #indexRevision: number | undefined;
  /** Halved at each refusal, until the offer at fault stands alone and the others can pass. */
  #batchLimit = Infinity;
  /** The first change that has not been sent yet, by `performance.now()`. */
  #changedAt: number | undefined;
  #lastSent: ProxyStatus['lastSent'];
  #lastAcked: ProxyStatus['lastAcked'];
  #lastNack: ProxyStatus['lastNack'];
  #progress: RotationProgress | undefined;
  #warnedOfLimit = false;
  #closed = false;

  constructor(call: WatchCall, caller: VerifiedPeer, context: StreamContext) {
    this.name = `${caller.namespace}/${caller.peer.name}`;
    this.#call = call;
    this.#caller = caller;
    this.#context = context;
    this.#workload = watch(
      () =>
        context.compiler.meshedWorkload(caller.namespace, caller.peer.name, caller.id) ??
        context.compiler.agent(caller.namespace, caller.peer.name, caller.id),
      () => context.queue.soon(this),
    );
    this.#deadline.set(REPLY_DEADLINE_MS);
    call
      .on('data', (request: WatchRequest) => this.#receive(request))
      .on('drain', () => context.queue.now(this))
      .on('end', () => this.end(status.OK, ''))
      .on('error', () => this.#close())
      .on('cancelled', () => this.#close());
  }

  get status(): ProxyStatus {
    return {
      namespace: this.#caller.namespace,
      name: this.#caller.peer.name,
      identity: this.#caller.id,
      connectedAt: this.#connectedAt,
      subscriptions: this.#holdings?.subscriptions ?? 0,
      refusing: this.#holdings?.refusing ?? false,
      lastSent: this.#lastSent,
      lastAcked: this.#lastAcked,
      lastNack: this.#lastNack,
    };
  }

  get isAgent(): boolean {
    return this.#workload.get()?.meshed === false;
  }

  get trust(): TrustStatus {
    return { name: this.name, upToDate: this.#holdings?.upToDate ?? false, progress: this.#progress };
  }

  get awaitsReply(): boolean {
    return this.#unanswered !== undefined;
  }

  end(code: status, details: string): void {
    if (this.#closed) return;
    this.#close();
    this.#call.emit('error', { code, details });
  }

  /** Sends what the proxy lacks, if it is ready for more. */
  push(): void {
    const { isReady, counters } = this.#context;
    if (this.#closed || !this.#holdings || !isReady()) return;
    if (!this.#workload.get()) {
      counters.streamsDenied++;
      return this.end(status.PERMISSION_DENIED, `${this.name} is not a meshed workload of ${this.#caller.id}`);
    }
    if (this.#unanswered || this.#call.writableNeedDrain) return;
    for (const [key, subscribe] of this.#requested) {
      if (!subscribe) this.#holdings.unsubscribe(key);
    }
    for (const [key, subscribe] of this.#requested) {
      if (subscribe && !this.#holdings.subscribe(key)) this.#ignoreSubscription();
    }
    this.#requested.clear();
    this.#send(this.#holdings.offers().slice(0, this.#batchLimit));
  }

  #send(offers: Offer[]): void {
    const { fingerprints } = this.#context.compiler;
    const index = fingerprints.since(this.#indexRevision);
    const changedAt = this.#changedAt;
    this.#changedAt = undefined;
    if (offers.length === 0 && !index) {
      this.#batchLimit = Infinity;
      return;
    }
    const sequence = (this.#lastSent?.sequence ?? 0) + 1;
    const response: WatchResponse = { sequence, resources: [], absent: [], index };
    for (const { key, encoded } of offers) {
      if (encoded) response.resources.push({ key, version: encoded.version, body: encoded.body });
      else response.absent.push(key);
    }
    this.#unanswered = { sequence, offers, indexRevision: index && fingerprints.revision, changedAt };
    this.#lastSent = { sequence, at: Date.now() };
    this.#context.counters.responses++;
    this.#deadline.set(REPLY_DEADLINE_MS);
    this.#call.write(response);
  }

  #receive(request: WatchRequest): void {
    if (this.#closed) return;
    this.#holdings ??= this.#open(request);
    if (request.progress && request.progress.step.length <= MAX_VERSION_LENGTH) this.#progress = request.progress;
    for (const key of request.unsubscribe) this.#request(key, false);
    for (const key of request.subscribe) this.#request(key, true);
    if (request.ack === this.#unanswered?.sequence) {
      const answered = this.#unanswered;
      this.#unanswered = undefined;
      this.#deadline.clear();
      if (request.error === '') this.#accepted(answered);
      else if (!this.#refused(answered, request.error.slice(0, MAX_ERROR_LENGTH))) return;
    }
    this.#context.queue.now(this);
  }

  #open({ knownVersions }: WatchRequest): Holdings {
    const { counters, log, queue } = this.#context;
    this.#deadline.clear();
    return new Holdings({
      knownVersions: Object.entries(knownVersions)
        .filter(([key, version]) => key.length <= MAX_KEY_LENGTH && version.length <= MAX_VERSION_LENGTH)
        .slice(0, MAX_KNOWN_VERSIONS),
      resolve: (key) => this.#resolve(key),
      onOutdated: () => {
        this.#changedAt ??= performance.now();
        queue.soon(this);
      },
      onError: (key, error) => {
        counters.compileErrors++;
        log.error({ proxy: this.name, key, reason: messageOf(error) }, 'cannot compile; the proxy keeps what it has');
      },
    });
  }

  #resolve(key: string): Encoded | undefined {
    const workload = this.#workload.get();
    const resource = workload && this.#context.compiler.resolve(workload, key);
    return resource && this.#context.encoder.encode(resource);
  }

  #request(key: string, subscribe: boolean): void {
    const fits = key.length <= MAX_KEY_LENGTH && this.#requested.size < 2 * MAX_SUBSCRIPTIONS;
    if (fits && isSubscribable(key)) this.#requested.set(key, subscribe);
    else if (subscribe) this.#ignoreSubscription();
  }

  #ignoreSubscription(): void {
    this.#context.counters.subscriptionsIgnored++;
    if (this.#warnedOfLimit) return;
    this.#warnedOfLimit = true;
    this.#context.log.warn(
      { proxy: this.name },
      `ignoring subscriptions that are malformed or beyond ${MAX_SUBSCRIPTIONS}`,
    );
  }

  #accepted({ sequence, offers, indexRevision, changedAt }: Unanswered): void {
    if (changedAt !== undefined) this.#context.onConverged?.(performance.now() - changedAt);
    this.#context.counters.acks++;
    this.#lastAcked = { sequence, at: Date.now() };
    this.#indexRevision = indexRevision ?? this.#indexRevision;
    for (const offer of offers) offer.accept();
  }

  /** Says whether to try again at once. An index that was refused by itself waits for the next change. */
  #refused({ sequence, offers }: Unanswered, error: string): boolean {
    this.#context.counters.nacks++;
    this.#lastNack = { sequence, at: Date.now(), error };
    const culprit = offers.length === 1 ? offers[0] : undefined;
    culprit?.refuse();
    this.#batchLimit = offers.length > 1 ? Math.ceil(offers.length / 2) : Infinity;
    this.#context.log.warn({ proxy: this.name, key: culprit?.key, reason: error }, 'a proxy refused its configuration');
    return offers.length > 0;
  }

  #close(): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#deadline.dispose();
    this.#holdings?.dispose();
    this.#workload.dispose();
    this.#context.onClose(this);
  }
}
