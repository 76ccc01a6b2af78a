// The HTTP connections of one version to one endpoint, and the requests that wait for them.
//
// A request is "queued" only when no connection may be opened for it. One that waits for its own connection to open
// does not count against the queue's limit.
import { isAllowedId } from '../../pki/spiffe.ts';
import { Http1Client } from '../http1/client.ts';
import { Http2Client } from '../http2/client.ts';
import type { ClientConnection, ConnectionOwner, UpstreamFailure } from '../message.ts';
import type { Dialled } from '../transport/dial.ts';
import type { CircuitBreaker } from './circuit-breaker.ts';

/** What an HTTP/2 connection is expected to take before its server has said. RFC 9113 advises at least this many. */
const EXPECTED_STREAMS = 100;

export interface Waiter {
  /** Its last try met a connection that the server had just closed, and any reused one may be the same. */
  readonly wantsNewConnection: boolean;
  /** Must make its request on the connection at once. */
  onConnection(connection: ClientConnection): void;
  onUpstreamFailure(failure: UpstreamFailure): void;
}

interface Lease {
  identity: string;
  /** Ends the connection's life at `maxConnectionDuration`. */
  expiry: NodeJS.Timeout | undefined;
}

export class Pool implements ConnectionOwner {
  readonly #http2: boolean;
  readonly #breaker: CircuitBreaker;
  readonly #dial: (done: (result: Dialled | Error) => void) => void;
  readonly #open = new Map<ClientConnection, Lease>();
  /** A stack: the connection used last is the least likely to have been closed, and the rest get to idle out. */
  readonly #available: ClientConnection[] = [];
  /** The last connection to open, until it is used. */
  #unused: ClientConnection | undefined;
  readonly #waiters = new Set<Waiter>();
  #opening = 0;
  #queued = 0;
  #retired = false;
  #retiresOnceServed = false;

  constructor(http2: boolean, breaker: CircuitBreaker, dial: (done: (result: Dialled | Error) => void) => void) {
    this.#http2 = http2;
    this.#breaker = breaker;
    this.#dial = dial;
  }

  get empty(): boolean {
    return this.#open.size + this.#opening === 0;
  }

  /** Returns false at a limit. Otherwise `waiter` is called, now or later, and must be released. */
  acquire(waiter: Waiter): boolean {
    const breaker = this.#breaker;
    const connection = this.#waiters.size === 0 ? this.#nextFor(waiter) : undefined;
    const queues = !connection && this.#uncovered() >= 0 && !this.#mayConnect();
    if (!(queues ? breaker.mayQueue : breaker.mayRequest)) return false;
    breaker.requests++;
    if (connection) {
      this.#hand(connection, waiter);
    } else {
      this.#waiters.add(waiter);
      this.#dispatch();
    }
    return true;
  }

  /** Ends what `acquire` began, whether or not the waiter got its connection. */
  release(waiter: Waiter): void {
    this.#breaker.requests--;
    if (this.#waiters.size > 0 && this.#waiters.delete(waiter)) this.#settleQueue();
  }

  /** Drains the connections to servers that may no longer serve the cluster. */
  keepIdentities(allowed: readonly string[]): void {
    for (const [connection, { identity }] of this.#open)
      if (identity && !isAllowedId(allowed, identity)) connection.drain();
  }

  /** Requests in flight finish. Those that wait are told to try elsewhere. */
  retire(): void {
    this.#retired = true;
    this.#failWaiters(this.#waiters.size, { kind: 'refused', detail: 'the endpoint was removed' });
    for (const connection of this.#open.keys()) connection.drain();
  }

  /** The same, but those that wait are served first. */
  retireOnceServed(): void {
    this.#retiresOnceServed = true;
    this.#settleQueue();
  }

  onAvailabilityChange(connection: ClientConnection): void {
    // An HTTP/1 connection leaves the stack while it is busy; an HTTP/2 one only when it is found full.
    if (connection.available && !(this.#http2 && this.#available.includes(connection))) {
      this.#available.push(connection);
    }
    if (this.#waiters.size > 0) this.#dispatch();
  }

  onConnectionClose(connection: ClientConnection): void {
    clearTimeout(this.#open.get(connection)?.expiry);
    this.#open.delete(connection);
    this.#breaker.connections--;
    const index = this.#available.indexOf(connection);
    if (index >= 0) this.#available.splice(index, 1);
    this.#dispatch();
  }

  #nextFor(waiter: Waiter): ClientConnection | undefined {
    const stack = this.#available;
    while (stack.length > 0) {
      const connection = stack[stack.length - 1];
      const suspect = waiter.wantsNewConnection && !this.#http2 && connection !== this.#unused;
      if (connection?.available && !suspect) return connection;
      stack.pop();
      // Closing it makes room for a new one under `maxConnections`.
      if (suspect) connection?.drain();
    }
    return undefined;
  }

  #hand(connection: ClientConnection, waiter: Waiter): void {
    if (!this.#http2) this.#available.pop();
    this.#unused = undefined;
    waiter.onConnection(connection);
  }

  #dispatch(): void {
    for (const waiter of this.#waiters) {
      const connection = this.#nextFor(waiter);
      if (!connection) break;
      this.#waiters.delete(waiter);
      this.#hand(connection, waiter);
    }
    while (this.#uncovered() > 0 && this.#mayConnect()) this.#connect();
    this.#settleQueue();
  }

  #settleQueue(): void {
    this.#countQueued();
    if (this.#retiresOnceServed && !this.#retired && this.#waiters.size === 0) this.retire();
  }

  /** A chosen endpoint always gets one connection, or its requests would wait on other endpoints' for ever. */
  #mayConnect(): boolean {
    return this.#breaker.mayConnect || this.empty || this.#onlyDraining();
  }

  /**
   * A stream can keep a draining HTTP/2 connection open for ever, so that is not the endpoint's one connection.
   * Under `maxRequestsPerConnection` it is, or a limit of 1 would switch `maxConnections` off.
   */
  #onlyDraining(): boolean {
    if (!this.#http2 || this.#opening > 0 || this.#breaker.limits.maxRequestsPerConnection > 0) return false;
    for (const connection of this.#open.keys())
      if (connection instanceof Http2Client && connection.usable) return false;
    return true;
  }

  /** The waiters beyond those that the opening connections will take. */
  #uncovered(): number {
    const { maxConcurrentStreams, maxRequestsPerConnection } = this.#breaker.limits;
    const each = this.#http2
      ? Math.min(EXPECTED_STREAMS, maxConcurrentStreams || Infinity, maxRequestsPerConnection || Infinity)
      : 1;
    return this.#waiters.size - this.#opening * each;
  }

  #countQueued(): void {
    const queued = Math.max(0, this.#uncovered());
    this.#breaker.queued += queued - this.#queued;
    this.#queued = queued;
  }

  #connect(): void {
    this.#opening++;
    this.#breaker.connections++;
    this.#dial((result) => {
      this.#opening--;
      if (result instanceof Error) {
        this.#breaker.connections--;
        this.#failWaiters(this.#uncovered() - this.#queued, { kind: 'connect', detail: result.message });
      } else {
        this.#adopt(result);
      }
      this.#dispatch();
    });
  }

  #adopt({ wire, identity }: Dialled): void {
    const { limits } = this.#breaker;
    const connection = new (this.#http2 ? Http2Client : Http1Client)(wire, this, {
      idleTimeoutMs: limits.httpIdleTimeoutMs,
      maxRequests: limits.maxRequestsPerConnection,
      maxConcurrentStreams: limits.maxConcurrentStreams,
      pingIntervalMs: limits.http2PingIntervalMs,
      pingTimeoutMs: limits.http2PingTimeoutMs,
    });
    const lifeMs = limits.maxConnectionDurationMs;
    const expiry = lifeMs > 0 ? setTimeout(() => connection.drain(), lifeMs).unref() : undefined;
    this.#open.set(connection, { identity, expiry });
    if (this.#retired) connection.drain();
    else this.#available.push((this.#unused = connection));
  }

  #failWaiters(count: number, failure: UpstreamFailure): void {
    const failed: Waiter[] = [];
    for (const waiter of this.#waiters) {
      if (failed.length >= count) break;
      failed.push(waiter);
      this.#waiters.delete(waiter);
    }
    this.#countQueued();
    for (const waiter of failed) waiter.onUpstreamFailure(failure);
  }
}
