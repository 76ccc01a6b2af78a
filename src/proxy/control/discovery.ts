import {
  type ChannelCredentials,
  type ChannelInterface,
  type ChannelOptions,
  type ClientDuplexStream,
  type ServiceError,
  status,
} from '@grpc/grpc-js';
import {
  DiscoveryServiceClient,
  Resource,
  type RotationProgress,
  WatchRequest,
  type WatchResponse,
} from '#proto/discovery';
import { backoffMs } from '../../base/backoff.ts';
import { isSubscribable } from '../../base/discovery-keys.ts';
import { isOutOfDescriptors, messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { FingerprintIndex, type MeshIndex } from './discovery-index.ts';

const RECONNECT_BASE_MS = 100;
const RECONNECT_MAX_MS = 3000;
/** Keepalive starts only after the handshake, so a peer that freezes before it needs a deadline of its own. */
const FIRST_RESPONSE_MS = 20_000;
/** A stream that lasted this long was healthy, and the next attempt is quick again. */
const STABLE_STREAM_MS = 5000;
/** A proxy whose workload was removed is turned away while it drains. Only one that outlives this has a problem. */
const DISMISSAL_GRACE_MS = 15_000;

export interface DiscoveryUpdate {
  readonly resources: ReadonlyMap<string, Resource>;
  readonly absent: readonly string[];
}

export interface DiscoveryListener {
  /** Throws to refuse the whole update. Otherwise returns the step that applies it, which is called at once. */
  prepare(update: DiscoveryUpdate): () => void;
  /** A stream has had its first response. Other calls may share its channel until `onDisconnect`. */
  onConnect?(channel: ChannelInterface): void;
  /** The stream was lost, or an attempt to open one failed. Nothing will be answered until the next succeeds. */
  onDisconnect(): void;
}

export interface DiscoveryTarget {
  /** `host:port`. */
  readonly address: string;
  readonly credentials: ChannelCredentials;
  /** With keepalive, which is what notices a frozen peer, and a connection pool of its own. */
  readonly options: ChannelOptions;
}

export interface DiscoveryClientOptions {
  /** Called for each connection, so that it shows the current certificate. */
  readonly target: () => DiscoveryTarget;
  readonly listener: DiscoveryListener;
  readonly log: Logger;
}

interface Connection {
  readonly client: DiscoveryServiceClient;
  readonly call: ClientDuplexStream<WatchRequest, WatchResponse>;
  answeredAt?: number;
}

/** Keeps one discovery stream open, and carries the subscriptions and what is already held over to the next. */
export class DiscoveryClient {
  readonly #options: DiscoveryClientOptions;
  readonly #index = new FingerprintIndex();
  readonly #subscriptions = new Set<string>();
  readonly #versions = new Map<string, string>();
  /** Keys whose subscription changed since the last request. */
  readonly #unsent = new Set<string>();
  #connection: Connection | undefined;
  #timer: NodeJS.Timeout | undefined;
  #progress: RotationProgress | undefined;
  #failures = 0;
  #warned = false;
  #dismissedAt: number | undefined;
  #running = false;

  constructor(options: DiscoveryClientOptions) {
    this.#options = options;
  }

  get index(): MeshIndex {
    return this.#index;
  }

  /** Whether the current stream has had a response. */
  get connected(): boolean {
    return this.#connection?.answeredAt !== undefined;
  }

  start(): void {
    if (this.#running) return;
    this.#running = true;
    this.#connect();
  }

  stop(): void {
    this.#running = false;
    this.#close();
  }

  /** The answer comes to the listener, as a resource or as absent. Subscribing twice does nothing. */
  subscribe(key: string): void {
    if (this.#subscriptions.has(key)) return;
    this.#subscriptions.add(key);
    this.#announce(key);
  }

  /** The caller drops the resource itself. Services that only it referred to are then reported absent. */
  unsubscribe(key: string): void {
    if (!this.#subscriptions.delete(key)) return;
    this.#versions.delete(key);
    this.#announce(key);
  }

  /** Tells the control plane, unless it knows. Nothing means that no rotation is under way. */
  report(progress: RotationProgress | undefined): void {
    if (JSON.stringify(progress) === JSON.stringify(this.#progress)) return;
    this.#progress = progress;
    if (progress) this.#connection?.call.write(WatchRequest.create({ progress }));
  }

  #announce(key: string): void {
    if (!this.#connection) return;
    if (this.#unsent.size === 0) queueMicrotask(() => this.#sendSubscriptions());
    this.#unsent.add(key);
  }

  #sendSubscriptions(): void {
    if (this.#unsent.size === 0) return;
    const request = WatchRequest.create();
    for (const key of this.#unsent) (this.#subscriptions.has(key) ? request.subscribe : request.unsubscribe).push(key);
    this.#unsent.clear();
    this.#connection?.call.write(request);
  }

  #connect(): void {
    try {
      const { address, credentials, options } = this.#options.target();
      const client = new DiscoveryServiceClient(address, credentials, options);
      const connection: Connection = { client, call: client.watch() };
      const lose = (reason: string, code?: status): void => {
        if (this.#connection !== connection) return;
        const isDismissed = code === status.PERMISSION_DENIED && connection.answeredAt !== undefined;
        if (isDismissed) this.#dismissedAt = performance.now();
        this.#reconnect(reason);
      };
      this.#connection = connection;
      this.#timer = setTimeout(() => lose('no answer'), FIRST_RESPONSE_MS);
      connection.call
        .on('data', (response: WatchResponse) => this.#receive(connection, response))
        .on('error', (error: ServiceError) => lose(error.message, error.code))
        .on('end', () => lose('the control plane ended the stream'));
      const knownVersions = Object.fromEntries(this.#versions);
      const subscribe = [...this.#subscriptions];
      connection.call.write(WatchRequest.create({ subscribe, knownVersions, progress: this.#progress }));
    } catch (error) {
      this.#reconnect(messageOf(error));
    }
  }

  #reconnect(reason: string): void {
    const answeredAt = this.#connection?.answeredAt;
    if (answeredAt !== undefined && performance.now() - answeredAt > STABLE_STREAM_MS) this.#failures = 0;
    const isLeaving = performance.now() - (this.#dismissedAt ?? -Infinity) < DISMISSAL_GRACE_MS;
    // An outage is worth one warning, not one for each attempt.
    const level = this.#warned || isLeaving ? 'debug' : 'warn';
    this.#warned ||= !isLeaving;
    this.#options.log[level]({ reason }, 'no connection to the control plane; keeping the current configuration');
    this.#close();
    this.#timer = setTimeout(() => this.#connect(), backoffMs(this.#failures++, RECONNECT_BASE_MS, RECONNECT_MAX_MS));
    this.#options.listener.onDisconnect();
  }

  #close(): void {
    const connection = this.#connection;
    this.#connection = undefined;
    this.#unsent.clear();
    clearTimeout(this.#timer);
    connection?.call.cancel();
    connection?.client.close();
  }

  #receive(connection: Connection, response: WatchResponse): void {
    if (this.#connection !== connection) return;
    if (connection.answeredAt === undefined) {
      connection.answeredAt = performance.now();
      this.#warned = false;
      this.#dismissedAt = undefined;
      clearTimeout(this.#timer);
      this.#options.log.debug('connected to the control plane');
      this.#options.listener.onConnect?.(connection.client.getChannel());
    }
    const error = this.#apply(response);
    if (this.#connection === connection) connection.call.write(WatchRequest.create({ ack: response.sequence, error }));
  }

  /** Returns why the response was refused, or nothing. */
  #apply(response: WatchResponse): string {
    // A response may have crossed an unsubscription on the way.
    const isWanted = (key: string): boolean => !isSubscribable(key) || this.#subscriptions.has(key);
    const received = response.resources.filter(({ key }) => isWanted(key));
    const absent = response.absent.filter(isWanted);
    let commit: () => void;
    try {
      const resources = new Map(received.map(({ key, body }) => [key, Resource.decode(body)]));
      commit = this.#options.listener.prepare({ resources, absent });
    } catch (error) {
      const reason = messageOf(error) || 'refused';
      // What is refused is never offered again, but a new stream starts afresh.
      if (isOutOfDescriptors(error)) {
        this.#reconnect(reason);
        return reason;
      }
      this.#options.log.error({ reason }, 'refused a configuration update');
      return reason;
    }
    for (const { key, version } of received) this.#versions.set(key, version);
    for (const key of absent) this.#versions.delete(key);
    if (response.index) this.#index.apply(response.index);
    commit();
    return '';
  }
}
