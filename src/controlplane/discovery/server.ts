import { status } from '@grpc/grpc-js';
import type { DiscoveryServiceServer } from '#proto/discovery';
import type { Logger } from '../../base/log.ts';
import type { VerifiedPeer } from '../../pki/verified-peer.ts';
import type { Compiler } from '../compile/compiler.ts';
import type { Store } from '../store/store.ts';
import { Encoder } from './encoding.ts';
import { followIssuerKeys, type IssuerKeys } from './issuer-keys.ts';
import { PushQueue } from './push-queue.ts';
import { type DiscoveryCounters, type ProxyStatus, type TrustStatus, zeroCounters } from './status.ts';
import { ProxyStream, type StreamContext, type WatchCall } from './stream.ts';

/** A proxy needs one. The others are dead streams that have not been noticed yet, so the oldest makes room. */
const MAX_STREAMS_PER_WORKLOAD = 4;

export interface DiscoveryOptions {
  readonly store: Store;
  readonly compiler: Compiler;
  /** Who is calling, by the client certificate. */
  readonly authenticate: (call: WatchCall) => VerifiedPeer | Error;
  /** A proxy has applied a change that was made this long ago. */
  readonly onConverged?: (elapsedMs: number) => void;
  readonly log: Logger;
}

export class DiscoveryServer {
  /** For `server.addService(DISCOVERY_SERVICE, handlers)`. */
  readonly handlers: DiscoveryServiceServer = { watch: (call) => this.#watch(call) };
  readonly #authenticate: DiscoveryOptions['authenticate'];
  readonly #context: StreamContext;
  readonly #streams = new Map<string, ProxyStream[]>();
  readonly #stopListening: () => void;
  readonly #keys: IssuerKeys;
  #ready = false;
  #closed = false;

  constructor({ store, compiler, authenticate, onConverged, log }: DiscoveryOptions) {
    const counters = zeroCounters();
    const queue = new PushQueue();
    const encoder = new Encoder(() => counters.encodings++);
    this.#authenticate = authenticate;
    this.#context = {
      compiler,
      encoder,
      queue,
      counters,
      log,
      onConverged,
      isReady: () => this.#ready,
      onClose: (stream) => this.#forget(stream),
    };
    const everyone = { push: () => this.#all().forEach((stream) => queue.now(stream)) };
    this.#stopListening = compiler.fingerprints.onChange(() => queue.soon(everyone));
    this.#keys = followIssuerKeys(store, compiler, log);
    void store.whenSynced().then(async () => {
      // Proxies that outlived a restart have keys, and would lose them to a push from before the first fetch.
      await this.#keys.settled();
      this.#ready = true;
      queue.now(everyone);
    });
  }

  /** Whether proxies are being served. Until then their streams are held. */
  get ready(): boolean {
    return this.#ready;
  }

  /** Whether every connected proxy has answered every change so far. */
  get converged(): boolean {
    return this.#ready && this.#context.queue.idle && !this.#all().some((stream) => stream.awaitsReply);
  }

  get counters(): Readonly<DiscoveryCounters> {
    return this.#context.counters;
  }

  proxies(): ProxyStatus[] {
    return this.#all().flatMap((stream) => (stream.isAgent ? [] : stream.status));
  }

  /** Of each workload's newest stream. The others are dead. */
  trust(): TrustStatus[] {
    return [...this.#streams.values()].flatMap((siblings) => siblings.at(-1)?.trust ?? []);
  }

  /** Ends every stream, so that the gRPC server can shut down and the proxies go elsewhere. */
  close(): void {
    this.#closed = true;
    this.#stopListening();
    this.#keys.close();
    for (const stream of this.#all()) stream.end(status.UNAVAILABLE, 'the control plane is stopping');
  }

  #all(): ProxyStream[] {
    return [...this.#streams.values()].flat();
  }

  #watch(call: WatchCall): void {
    const caller = this.#authenticate(call);
    if (caller instanceof Error) {
      this.#context.counters.streamsDenied++;
      call.emit('error', { code: status.UNAUTHENTICATED, details: caller.message });
      return;
    }
    this.#context.counters.streamsOpened++;
    const stream = new ProxyStream(call, caller, this.#context);
    const siblings = [...(this.#streams.get(stream.name) ?? []), stream];
    this.#streams.set(stream.name, siblings);
    if (siblings.length > MAX_STREAMS_PER_WORKLOAD) siblings[0]?.end(status.ABORTED, 'a newer stream took its place');
    if (this.#closed) stream.end(status.UNAVAILABLE, 'the control plane is stopping');
  }

  #forget(stream: ProxyStream): void {
    const siblings = this.#streams.get(stream.name)?.filter((other) => other !== stream) ?? [];
    if (siblings.length > 0) this.#streams.set(stream.name, siblings);
    else this.#streams.delete(stream.name);
  }
}
