// A gateway from start to stop.
import { isLoopback4 } from '../base/address.ts';
import type { IdentityOptions } from '../proxy/control/identity.ts';
import { Daemon } from '../proxy/daemon/daemon.ts';
import { metricsRoute } from '../proxy/daemon/metrics-route.ts';
import { expose } from '../proxy/telemetry/metrics/exposition.ts';
import { Engine } from './engine.ts';
import type { Binding } from './listeners.ts';
import { openGeoDatabase } from './metrics/geo.ts';
import { IngressMetrics } from './metrics/ingress-metrics.ts';

interface GatewayOptions extends IdentityOptions {
  /** The workload's. */
  address: string;
  /** Moves the status ports, so that several proxies can share an address. */
  portOffset: number;
  bindings: readonly Binding[];
  geoipFile: string | undefined;
}

export class Gateway {
  readonly #options: GatewayOptions;
  readonly #metrics = new IngressMetrics();
  readonly #daemon: Daemon<Engine>;

  constructor(options: GatewayOptions) {
    this.#options = options;
    this.#daemon = new Daemon(
      { ...options, application: undefined },
      (parts, config) => new Engine({ ...options, metrics: this.#metrics }, parts, config),
    );
  }

  /** Resolves once it serves traffic. It waits for the control plane for as long as that takes. */
  async start(): Promise<void> {
    const { address, portOffset, geoipFile, log } = this.#options;
    if (geoipFile) this.#metrics.locate = await openGeoDatabase(geoipFile);
    const host = isLoopback4(address) ? address : undefined;
    const engine = await this.#daemon.start(host, portOffset, [metricsRoute({ scrape: () => this.#scrape() })]);
    await engine.listeners.open();
    this.#daemon.ready = true;
    log.debug('ready');
  }

  /** Resolves once what was in flight has finished, or has had its time. */
  stop(): Promise<void> {
    return this.#daemon.stop(async () => this.#daemon.engine?.listeners.drain());
  }

  async *#scrape(): AsyncGenerator<string> {
    yield* expose(this.#metrics.families());
    yield* this.#daemon.parts.telemetry.scrape();
  }
}
