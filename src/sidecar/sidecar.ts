// A sidecar from start to stop: certificate, configuration, listeners, and the drain.
import type { Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { PROXY_KEY } from '../base/discovery-keys.ts';
import type { Logger } from '../base/log.ts';
import { DiscoveryClient, type DiscoveryUpdate } from '../proxy/control/discovery.ts';
import { IdentityClient } from '../proxy/control/identity.ts';
import { Telemetry, type TelemetryOptions } from '../proxy/telemetry/telemetry.ts';
import { Engine, type EngineParts } from './engine.ts';
import { closeAll, createProxyServer, listen } from './listeners.ts';
import { metricsRoute } from './metrics-route.ts';
import { type Placement, ownAddresses, portOf } from './placement.ts';
import { type StatusRoute, createStatusServer } from './status-server.ts';

/** Istio's default. Requests and streams that outlast it are cut. */
const DRAIN_MS = 5000;

export interface SidecarOptions {
  placement: Placement;
  /** `host:port`. */
  controlPlane: string;
  rootCertFile: string;
  tokenFile: string;
  application: TelemetryOptions['application'];
  /** More for the status port to serve. */
  statusRoutes: StatusRoute[];
  /** More to start, once there is a configuration. */
  beforeReady: ((engine: Engine) => Promise<void>) | undefined;
  log: Logger;
}

export class Sidecar {
  readonly #options: SidecarOptions;
  readonly #parts: EngineParts;
  #engine: Engine | undefined;
  #onLoaded: ((engine: Engine) => void) | undefined;
  #inboundServers: Server[] = [];
  #outboundServers: Server[] = [];
  #ready = false;

  constructor(options: SidecarOptions) {
    const { placement, log } = (this.#options = options);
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
    identity.onRenew(() => this.#engine?.onNewCertificate());
    identity.onRenew(({ expiresAt }) => (telemetry.certificateExpiresAt = expiresAt));
    this.#parts = { placement, identity, discovery, telemetry, log };
  }

  /** Resolves once it serves traffic. It waits for the control plane for as long as that takes. */
  async start(): Promise<void> {
    const { placement, identity, discovery, log } = this.#parts;
    const host = placement.originalDestination ? undefined : placement.address;
    const readiness: StatusRoute = (path) =>
      path === '/healthz/ready' ? { status: this.#ready ? 200 : 503 } : undefined;
    await listen(createStatusServer([readiness]), host, portOf(placement, 'health'), log);
    await listen(createStatusServer([readiness, ...this.#statusRoutes()]), host, portOf(placement, 'status'), log);

    await identity.start();
    const engine = await new Promise<Engine>((resolve) => {
      this.#onLoaded = resolve;
      discovery.start();
    });
    const open = (hosts: (string | undefined)[], port: number, accept: (socket: Socket) => void): Promise<Server[]> =>
      Promise.all(hosts.map((each) => listen(createProxyServer(accept), each, port, log)));
    // Packet rules send the application's connections to loopback, where no other pod can reach the listener.
    const outboundHosts = host ? [host] : ['127.0.0.1', '::1'].filter(ownAddresses(placement));
    this.#inboundServers = await open([host], portOf(placement, 'inbound'), (socket) => engine.inbound.accept(socket));
    this.#outboundServers = await open(outboundHosts, portOf(placement, 'outbound'), (socket) =>
      engine.outbound.accept(socket),
    );
    await this.#options.beforeReady?.(engine);
    this.#ready = true;
    log.debug('ready');
  }

  /** Resolves once what was in flight has finished, or has had its time. */
  async stop(): Promise<void> {
    this.#ready = false;
    const drained = async (): Promise<void> => {
      // The application may need to call out in order to finish the requests that it has.
      this.#engine?.inbound.downstreams.stop();
      await closeAll(this.#inboundServers);
      this.#engine?.outbound.downstreams.stop();
      await closeAll(this.#outboundServers);
    };
    await Promise.race([drained(), sleep(DRAIN_MS)]);
    await this.#parts.telemetry.stop();
    this.#parts.discovery.stop();
    this.#parts.identity.stop();
  }

  #statusRoutes(): StatusRoute[] {
    const drain: StatusRoute = (path) => {
      if (path !== '/drain') return undefined;
      this.#engine?.inbound.downstreams.drain();
      return { status: 200 };
    };
    return [drain, metricsRoute(this.#parts.telemetry), ...this.#options.statusRoutes];
  }

  #prepare(update: DiscoveryUpdate): () => void {
    const own = update.resources.get(PROXY_KEY)?.kind;
    const config = own?.$case === 'proxy' ? own.value : undefined;
    const engine = this.#engine ?? (config && new Engine(this.#parts, config));
    if (!engine) throw new Error("the first push lacks the proxy's own configuration");
    const apply = engine.prepare(update, config);
    return () => {
      this.#engine = engine;
      if (config) this.#parts.telemetry.configure(config, engine.context.services);
      apply();
      if (engine.loaded) this.#onLoaded?.(engine);
    };
  }
}
