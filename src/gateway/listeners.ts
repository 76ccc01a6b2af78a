// The ports that a gateway listens on, which come and go with its configuration.
import type { Server } from 'node:net';
import type { ConnectionShares } from '../base/connection-shares.ts';
import { messageOf } from '../base/errors.ts';
import { listen, loggedShares } from '../base/listen.ts';
import type { Logger } from '../base/log.ts';
import { closeAll, createProxyServer } from '../proxy/daemon/listeners.ts';
import { Downstreams } from '../proxy/http/downstreams.ts';
import type { GatewayContext } from './context.ts';
import type { ListenerRules } from './listener-rules.ts';
import { receive } from './reception.ts';

/** The address to listen on for a port, or without one for every other. */
export interface Binding {
  readonly host: string;
  readonly port: number | undefined;
}

/** A connection that is being served. */
export interface OpenConnection {
  /** Judges it again after a push. */
  review(): void;
  /** Ends whatever has been silent for too long. */
  checkDeadlines?(now: number): void;
  destroy(): void;
}

/** A listener as its connections see it. `rules` follows each push. */
export interface Entrance {
  rules: ListenerRules;
  readonly context: GatewayContext;
  readonly downstreams: Downstreams;
  readonly connections: Set<OpenConnection>;
  readonly limits: readonly [own: ConnectionShares, proxy: ConnectionShares];
}

interface Listener extends Entrance {
  readonly server: Server;
  binding: Promise<unknown> | undefined;
}

/** One timer watches every request, so a deadline may be this late. */
const TICK_MS = 250;
const REBIND_MS = 5000;
/** What the connections of a listener that was removed get to finish in. */
const RETIREMENT_MS = 30_000;

export class Listeners {
  readonly #context: GatewayContext;
  readonly #bindings: readonly Binding[];
  readonly #proxyShares: ConnectionShares;
  readonly #log: Logger;
  readonly #byPort = new Map<number, Listener>();
  #open = false;

  constructor(context: GatewayContext, bindings: readonly Binding[], proxyShares: ConnectionShares, log: Logger) {
    this.#context = context;
    this.#bindings = bindings;
    this.#proxyShares = proxyShares;
    this.#log = log;
    setInterval(() => this.#checkDeadlines(), TICK_MS).unref();
    setInterval(() => this.#bindAll(), REBIND_MS).unref();
  }

  /** A port that cannot be had is logged and tried again, and holds up no other. Throws only if none can be had. */
  async open(): Promise<void> {
    this.#open = true;
    this.#bindAll();
    const results = await Promise.allSettled([...this.#byPort.values()].flatMap(({ binding }) => binding ?? []));
    const failures = results.filter((result) => result.status === 'rejected');
    if (failures[0] && failures.length === results.length) throw failures[0].reason;
  }

  update(wanted: readonly ListenerRules[]): void {
    const byPort = new Map(wanted.map((rules) => [rules.config.port, rules]));
    for (const [port, listener] of this.#byPort) {
      if (byPort.get(port)?.config.kind === listener.rules.config.kind) continue;
      this.#byPort.delete(port);
      void this.#close(listener);
      setTimeout(() => listener.connections.forEach((connection) => connection.destroy()), RETIREMENT_MS).unref();
    }
    for (const [port, rules] of byPort) {
      const listener = this.#byPort.get(port) ?? this.#create(rules);
      listener.rules = rules;
      listener.limits[0].capacity = rules.maxConnections;
      this.#byPort.set(port, listener);
    }
    this.#bindAll();
  }

  review(): void {
    for (const { connections } of this.#byPort.values()) for (const connection of connections) connection.review();
  }

  /** Stops accepting. Resolves once every connection has closed. */
  async drain(): Promise<void> {
    this.#open = false;
    await Promise.all([...this.#byPort.values()].map((listener) => this.#close(listener)));
  }

  #create(rules: ListenerRules): Listener {
    const own = loggedShares(rules.maxConnections, `port ${rules.config.port}`, this.#log);
    const limits = [own, this.#proxyShares] as const;
    const listener: Listener = {
      rules,
      context: this.#context,
      downstreams: new Downstreams(),
      connections: new Set(),
      limits,
      server: createProxyServer(limits, (socket) => receive(listener, socket)),
      binding: undefined,
    };
    return listener;
  }

  #bindAll(): void {
    if (!this.#open) return;
    for (const [port, listener] of this.#byPort) {
      if (listener.binding) continue;
      const bindings = this.#bindings;
      const at = bindings.find((each) => each.port === port) ?? bindings.find((each) => each.port === undefined);
      listener.binding = listen(listener.server, at?.host, port, this.#log);
      listener.binding.catch((error: unknown) => {
        listener.binding = undefined;
        this.#log.error(messageOf(error));
      });
    }
  }

  async #close(listener: Listener): Promise<void> {
    listener.downstreams.stop();
    if (!listener.server.listening) await listener.binding?.catch(() => {});
    await closeAll([listener.server]);
  }

  #checkDeadlines(): void {
    const now = performance.now();
    for (const { connections } of this.#byPort.values()) {
      for (const connection of connections) connection.checkDeadlines?.(now);
    }
  }
}
