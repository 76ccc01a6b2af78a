// A sidecar from start to stop: certificate, configuration, listeners, and the drain.
import type { Server, Socket } from 'node:net';
import { listen } from '../base/listen.ts';
import type { Logger } from '../base/log.ts';
import { Daemon } from '../proxy/daemon/daemon.ts';
import { closeAll, createProxyServer } from '../proxy/daemon/listeners.ts';
import { metricsRoute } from '../proxy/daemon/metrics-route.ts';
import type { StatusRoute } from '../proxy/daemon/status-server.ts';
import type { TelemetryOptions } from '../proxy/telemetry/telemetry.ts';
import { drainRoute } from './drain-route.ts';
import { Engine } from './engine.ts';
import { hookGuard } from './hook-guard.ts';
import { type Placement, ownAddresses, portOf } from './placement.ts';

export interface SidecarOptions {
  placement: Placement;
  /** `host:port`. */
  controlPlane: string;
  rootCertFile: string;
  tokenFile: string;
  application: TelemetryOptions['application'];
  /** More for the status port to serve. */
  statusRoutes: StatusRoute[];
  /** What a caller of the pod's hooks must show. */
  hookKey?: string | undefined;
  /** More to start, once there is a configuration. */
  beforeReady: ((engine: Engine) => Promise<void>) | undefined;
  log: Logger;
}

export class Sidecar {
  readonly #options: SidecarOptions;
  readonly #daemon: Daemon<Engine>;
  #inboundServers: Server[] = [];
  #outboundServers: Server[] = [];

  constructor(options: SidecarOptions) {
    this.#options = options;
    this.#daemon = new Daemon(options, (parts, config) => new Engine(options.placement, parts, config));
  }

  /** Resolves once it serves traffic. It waits for the control plane for as long as that takes. */
  async start(): Promise<void> {
    const { placement, log } = this.#options;
    const host = placement.originalDestination ? undefined : placement.address;
    const engine = await this.#daemon.start(host, placement.portOffset, this.#statusRoutes());
    const open = (hosts: (string | undefined)[], port: number, accept: (socket: Socket) => void): Promise<Server[]> =>
      Promise.all(
        hosts.map((each) => listen(createProxyServer([this.#daemon.parts.connections], accept), each, port, log)),
      );
    // Packet rules send the application's connections to loopback, where no other pod can reach the listener.
    const outboundHosts = host ? [host] : ['127.0.0.1', '::1'].filter(ownAddresses(placement));
    this.#inboundServers = await open([host], portOf(placement, 'inbound'), (socket) => engine.inbound.accept(socket));
    this.#outboundServers = await open(outboundHosts, portOf(placement, 'outbound'), (socket) =>
      engine.outbound.accept(socket),
    );
    await this.#options.beforeReady?.(engine);
    this.#daemon.ready = true;
    log.debug('ready');
  }

  /** Resolves once what was in flight has finished, or has had its time. */
  stop(): Promise<void> {
    return this.#daemon.stop(async () => {
      // The application may need to call out in order to finish the requests that it has.
      this.#daemon.engine?.inbound.downstreams.stop();
      await closeAll(this.#inboundServers);
      this.#daemon.engine?.outbound.downstreams.stop();
      await closeAll(this.#outboundServers);
    });
  }

  #statusRoutes(): StatusRoute[] {
    const drain = drainRoute(() => this.#daemon.engine?.inbound.downstreams.drain());
    const { hookKey, statusRoutes } = this.#options;
    const guards = hookKey ? [hookGuard(hookKey)] : [];
    return [...guards, drain, metricsRoute(this.#daemon.parts.telemetry), ...statusRoutes];
  }
}
