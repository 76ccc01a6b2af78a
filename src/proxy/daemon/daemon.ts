// What every proxy does from start to stop: its certificate, its configuration, its status ports and the drain.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ProxyConfig } from '#proto/proxy';
import type { ConnectionShares } from '../../base/connection-shares.ts';
import { PROXY_KEY } from '../../base/discovery-keys.ts';
import { listen } from '../../base/listen.ts';
import type { Logger } from '../../base/log.ts';
import { PORTS } from '../../base/ports.ts';
import { DiscoveryClient, type DiscoveryUpdate } from '../control/discovery.ts';
import { IdentityClient, type IdentityOptions } from '../control/identity.ts';
import { IdentityKeeper } from '../control/identity-keeper.ts';
import { Telemetry, type TelemetryOptions } from '../telemetry/telemetry.ts';
import type { Membership } from './membership.ts';
import { guardedShares } from './overload.ts';
import { type StatusRoute, createStatusServer } from './status-server.ts';

/** Istio's default. Requests and streams that outlast it are cut. */
const DRAIN_MS = 5000;

export interface DaemonParts {
  readonly identity: IdentityClient;
  readonly discovery: DiscoveryClient;
  readonly telemetry: Telemetry;
  /** Of all the ports that carry traffic. */
  readonly connections: ConnectionShares;
  readonly log: Logger;
}

/** A data plane. It exists from the first push on, and applies each later one as a whole. */
export interface ProxyEngine {
  readonly membership: Membership;
  /** Whether it has all that it needs to start serving. */
  readonly loaded: boolean;
  /** Throws if any of a push cannot be enforced. Otherwise returns the step that applies all of it. */
  prepare(update: DiscoveryUpdate, config: ProxyConfig | undefined): () => void;
}

export class Daemon<E extends ProxyEngine> {
  /** What `/healthz/ready` says. */
  ready = false;
  engine: E | undefined;
  readonly parts: DaemonParts;
  readonly #createEngine: (parts: DaemonParts, config: ProxyConfig) => E;
  readonly #keeper: IdentityKeeper;
  #onLoaded: ((engine: E) => void) | undefined;

  constructor(
    options: IdentityOptions & TelemetryOptions,
    createEngine: (parts: DaemonParts, config: ProxyConfig) => E,
  ) {
    const { log } = options;
    const identity = new IdentityClient(options);
    const telemetry = new Telemetry(options);
    const discovery = new DiscoveryClient({
      target: () => identity.target(),
      listener: {
        prepare: (update) => this.#prepare(update),
        onConnect: (channel) => telemetry.setChannel(channel),
        onDisconnect: () => telemetry.setChannel(undefined),
      },
      log,
    });
    identity.onRenew(() => this.engine?.membership.onNewCertificate());
    identity.onRenew(({ expiresAt }) => (telemetry.certificateExpiresAt = expiresAt));
    this.#keeper = new IdentityKeeper(identity, discovery, () => this.engine?.membership.network.meshTls);
    this.parts = { identity, discovery, telemetry, connections: guardedShares(log), log };
    this.#createEngine = createEngine;
  }

  /**
   * Opens the status ports, on every address without a `host`, and resolves once the engine is loaded. It waits for
   * the control plane for as long as that takes.
   */
  async start(host: string | undefined, portOffset: number, statusRoutes: StatusRoute[]): Promise<E> {
    const { identity, discovery, log } = this.parts;
    const readiness: StatusRoute = (path) =>
      path === '/healthz/ready' ? { status: this.ready ? 200 : 503 } : undefined;
    await listen(createStatusServer([readiness], log), host, PORTS.health + portOffset, log);
    await listen(createStatusServer([readiness, ...statusRoutes], log), host, PORTS.status + portOffset, log);
    await identity.start();
    return new Promise<E>((resolve) => {
      this.#onLoaded = resolve;
      discovery.start();
    });
  }

  /** Resolves once `drain` has, or has had its time. */
  async stop(drain: () => Promise<void>): Promise<void> {
    this.ready = false;
    await Promise.race([drain(), sleep(DRAIN_MS)]);
    await this.parts.telemetry.stop();
    this.#keeper.stop();
    this.parts.discovery.stop();
    this.parts.identity.stop();
  }

  #prepare(update: DiscoveryUpdate): () => void {
    const own = update.resources.get(PROXY_KEY)?.kind;
    const config = own?.$case === 'proxy' ? own.value : undefined;
    const engine = this.engine ?? (config && this.#createEngine(this.parts, config));
    if (!engine) throw new Error("the first push lacks the proxy's own configuration");
    const apply = engine.prepare(update, config);
    return () => {
      this.engine = engine;
      if (config) this.parts.telemetry.configure(config, engine.membership.services);
      apply();
      if (config) this.#keeper.follow(config);
      if (engine.loaded) this.#onLoaded?.(engine);
    };
  }
}
