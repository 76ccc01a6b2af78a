// Carries one connection's bytes to an endpoint and back, with half-close and backpressure, and reads none of them.
import { Alarm } from '../../base/alarm.ts';
import type { Aim } from '../http/forwarding.ts';
import { NO_HEALTHY_UPSTREAM, type Refusal, upstreamFailed } from '../http/refusals.ts';
import type { TrafficRecord } from '../telemetry/records.ts';
import type { Dialled } from '../transport/dial.ts';
import type { Wire, WireReader } from '../transport/wire.ts';
import type { Cluster } from '../upstream/cluster.ts';
import type { Host } from '../upstream/host.ts';
import type { DialledAddress } from '../upstream/network.ts';

/** Nothing has been sent when a dial fails, so another endpoint can always be tried. */
const MAX_DIALS = 3;

export interface TunnelRoute {
  cluster: Cluster;
  aim: Aim;
  dialled?: DialledAddress | undefined;
  /** Told of the endpoint that took the connection. */
  onConnected?(host: Host): void;
}

function note(record: TrafficRecord, refusal: Refusal): void {
  record.flags |= refusal.flags;
  record.service ??= refusal.service;
  record.detail = refusal.detail ?? refusal.text;
}

/** Reports a connection that was closed without being carried anywhere. */
export function recordRefusal(record: TrafficRecord, refusal: Refusal): void {
  note(record, refusal);
  record.caller.observer.onConnectionOpen(record);
  record.caller.observer.onConnectionClose(record);
}

export class Tunnel {
  /** Called once, when the tunnel is over or abandoned. */
  onClose: (() => void) | undefined;

  readonly #downstream: Wire;
  readonly #record: TrafficRecord;
  readonly #route: TunnelRoute;
  readonly #idle = new Alarm(() => this.destroy('the connection was idle for too long'));
  readonly #lifetime = new Alarm(() => this.destroy('the connection reached its maximum duration'));
  readonly #tried: Host[] = [];
  #host: Host | undefined;
  #upstream: Wire | undefined;
  #cancelDial: (() => void) | undefined;
  /** What the caller has sent before there was a connection to write it to. */
  #held: Buffer[] = [];
  #committed = false;
  #over = false;
  /** Until it is committed: told of the first sign of life or failure from the server, and then commits it. */
  #onServerFirst: (() => void) | undefined;
  #onDialled: ((refusal: Refusal | undefined) => void) | undefined;

  constructor(downstream: Wire, record: TrafficRecord, route: TunnelRoute) {
    this.#downstream = downstream;
    this.#record = record;
    this.#route = route;
  }

  /** Takes over the caller's wire and dials. `onDialled` may write to the caller before any of the server's bytes. */
  open(early: Buffer, onDialled?: (refusal: Refusal | undefined) => void): void {
    this.#onDialled = onDialled;
    this.commit(early);
    this.#dial();
  }

  /** Dials, but leaves the caller's wire alone. `onServerFirst` must commit the tunnel. */
  dialOnTrial(onServerFirst: () => void): void {
    this.#onServerFirst = onServerFirst;
    this.#dial();
  }

  commit(early: Buffer): void {
    this.#committed = true;
    this.#onServerFirst = undefined;
    if (this.#upstream) this.#reportOpen();
    this.#downstream.handOver(this.#callerSide(), early);
  }

  /** Gives up a trial. */
  abandon(): void {
    this.#onServerFirst = undefined;
    this.#upstream?.destroy();
    this.#finish();
  }

  /** Cuts both sides off. */
  destroy(detail: string): void {
    this.#onServerFirst?.();
    this.#record.detail = detail;
    this.#downstream.reset();
    this.#upstream?.reset();
    this.#finish();
  }

  #dial(): void {
    const { cluster, aim, dialled } = this.#route;
    const first = this.#tried.length === 0;
    const host = aim.pinned && (first || aim.strict) ? aim.pinned : cluster.pick(aim.hash, dialled, this.#tried);
    if (!host) return this.#refuse(NO_HEALTHY_UPSTREAM);
    if (!cluster.breaker.mayConnect)
      return this.#refuse(upstreamFailed({ kind: 'overflow', detail: 'maxConnections was reached' }));
    this.#record.endpoint = host.address;
    this.#record.endpointMtls = host.endpoint.mtls;
    this.#record.destination = host.endpoint.peer ?? this.#record.destination;
    this.#host = host;
    this.#tried.push(host);
    host.active++;
    cluster.breaker.connections++;
    const startedAt = performance.now();
    this.#cancelDial = host.dialTcp((result) => {
      if (result instanceof Error) return this.#onDialFailure(host, result);
      cluster.endpoints.report(host, 200, performance.now() - startedAt);
      this.#onConnect(host, result);
    });
  }

  #onDialFailure(host: Host, error: Error): void {
    const { endpoints } = this.#route.cluster;
    endpoints.reportLocalFailure(host);
    this.#releaseHost();
    if (this.#tried.length < Math.min(MAX_DIALS, endpoints.members.length)) this.#dial();
    else this.#refuse(upstreamFailed({ kind: 'connect', detail: error.message }));
  }

  #onConnect(host: Host, { wire }: Dialled): void {
    this.#upstream = wire;
    wire.reader = this.#serverSide(wire);
    this.#route.onConnected?.(host);
    this.#onDialled?.(undefined);
    this.#lifetime.set(this.#route.cluster.breaker.limits.maxConnectionDurationMs);
    this.#noteActivity();
    if (!this.#committed) return;
    this.#reportOpen();
    for (const bytes of this.#held.splice(0)) wire.writeBytes(bytes, 0, bytes.length);
    if (this.#downstream.peerEnded) wire.end();
    else this.#downstream.resume();
  }

  #callerSide(): WireReader {
    return {
      onData: (data, length) => {
        this.#record.requestBytes += length;
        if (this.#upstream) return this.#relay(data, length, this.#downstream, this.#upstream);
        this.#held.push(Buffer.from(data.subarray(0, length)));
        this.#downstream.pause();
      },
      onEnd: () => this.#upstream?.end(),
      onDrain: () => this.#upstream?.resume(),
      onClose: (error) => this.#onSideClosed(this.#upstream, error),
    };
  }

  #serverSide(upstream: Wire): WireReader {
    return {
      onData: (data, length) => {
        this.#onServerFirst?.();
        this.#record.responseBytes += length;
        this.#relay(data, length, upstream, this.#downstream);
      },
      onEnd: () => {
        this.#onServerFirst?.();
        if (!this.#over) this.#downstream.end();
      },
      onDrain: () => this.#downstream.resume(),
      onClose: (error) => {
        this.#onServerFirst?.();
        this.#onSideClosed(this.#downstream, error);
      },
    };
  }

  #relay(data: Buffer, length: number, from: Wire, to: Wire): void {
    to.writeBytes(data, 0, length);
    if (to.congested) from.pause();
    this.#noteActivity();
  }

  #noteActivity(): void {
    if (!this.#over) this.#idle.set(this.#route.cluster.breaker.limits.tcpIdleTimeoutMs);
  }

  /** A reset is passed on as a reset, so that a stream that broke does not look finished. */
  #onSideClosed(other: Wire | undefined, error: Error | undefined): void {
    if (this.#over) return;
    if (error) other?.reset();
    else other?.close();
    this.#finish();
  }

  #refuse(refusal: Refusal): void {
    this.#onServerFirst?.();
    note(this.#record, refusal);
    this.#onDialled?.(refusal);
    this.#downstream.close();
    this.#finish();
  }

  #releaseHost(): void {
    if (!this.#host) return;
    this.#host.active--;
    this.#route.cluster.breaker.connections--;
    this.#host = undefined;
  }

  #finish(): void {
    if (this.#over) return;
    this.#over = true;
    this.#cancelDial?.();
    this.#releaseHost();
    this.#idle.dispose();
    this.#lifetime.dispose();
    this.onClose?.();
    if (!this.#committed) return;
    if (!this.#upstream) this.#reportOpen();
    this.#record.caller.observer.onConnectionClose(this.#record);
  }

  /** Not before the endpoint is settled, so that a connection opens and closes under the same labels. */
  #reportOpen(): void {
    this.#record.caller.observer.onConnectionOpen(this.#record);
  }
}
