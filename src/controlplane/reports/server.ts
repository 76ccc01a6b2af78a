// Hears the proxies' reports, and passes taps on to them.
import { Metadata, type ServerDuplexStream, status } from '@grpc/grpc-js';
import type { Peer } from '#proto/common';
import type {
  EjectedEndpoint,
  ReportRequest,
  ReportResponse,
  ReportServiceServer,
  TappedRequest,
} from '#proto/telemetry';
import { REPORT_LIMITS } from '../../base/reporting.ts';
import type { VerifiedPeer } from '../../pki/verified-peer.ts';
import { edgeOf, isEndpoint } from './claims.ts';
import { SNAPSHOT_VERSION, type TrafficSnapshot, mergeEjections } from './snapshot.ts';
import { TrafficWindow } from './window.ts';

/** A proxy needs one. The others are dead streams that have not been noticed yet, so the oldest makes room. */
const MAX_STREAMS_PER_PROXY = 4;
/** A stream is read no faster than this, however fast it is written. */
const MIN_REPORT_GAP_MS = 100;

type ReportCall = ServerDuplexStream<ReportRequest, ReportResponse>;

/** `name` is that of a pod or WorkloadEntry, or of the workload that owns it, which taps all its replicas. */
export interface TapTarget {
  readonly namespace: string;
  readonly name: string;
}

export interface TapEvent {
  readonly proxy: Peer;
  readonly requests: TappedRequest[];
  /** Requests that were beyond the tap's rate. */
  readonly skipped: number;
}

interface Tap {
  readonly target: TapTarget;
  readonly listener: (event: TapEvent) => void;
}

interface Stream {
  readonly call: ReportCall;
  readonly caller: VerifiedPeer;
  /** `namespace/name`. */
  readonly proxy: string;
  ejected: EjectedEndpoint[];
  tapped: boolean;
}

const isTarget = ({ namespace, name }: TapTarget, { caller }: Stream): boolean =>
  caller.namespace === namespace && (caller.peer.name === name || caller.peer.workload === name);

export class ReportServer {
  /** For `server.addService(ReportServiceService, handlers)`. */
  readonly handlers: ReportServiceServer = { report: (call) => this.#open(call) };
  /** Totals since the start. `ignored` counts entries that were beyond a limit, or not the proxy's to report. */
  readonly counters = { reports: 0, ignored: 0 };
  readonly #authenticate: (call: ReportCall) => VerifiedPeer | Error;
  readonly #window = new TrafficWindow();
  readonly #streams = new Map<string, Stream[]>();
  readonly #taps = new Set<Tap>();

  constructor(authenticate: (call: ReportCall) => VerifiedPeer | Error) {
    this.#authenticate = authenticate;
  }

  /** Read it with `summarize`, together with those of the other replicas. */
  snapshot(): TrafficSnapshot {
    const ejections = this.#all().flatMap(({ ejected, proxy }) => ejected.map((each) => ({ ...each, by: [proxy] })));
    return {
      version: SNAPSHOT_VERSION,
      edges: this.#window.edges(performance.now()),
      ejections: mergeEjections(ejections),
    };
  }

  /** `proxies` is how many match now. Those that connect later are tapped too. */
  tap(target: TapTarget, listener: Tap['listener']): { proxies: number; stop(): void } {
    const tap = { target, listener };
    const tell = (): number => {
      const streams = this.#all().filter((stream) => isTarget(target, stream));
      for (const stream of streams) this.#instruct(stream);
      return new Set(streams.map(({ proxy }) => proxy)).size;
    };
    this.#taps.add(tap);
    return { proxies: tell(), stop: () => void (this.#taps.delete(tap) && tell()) };
  }

  #all(): Stream[] {
    return [...this.#streams.values()].flat();
  }

  #open(call: ReportCall): void {
    const caller = this.#authenticate(call);
    if (caller instanceof Error)
      return void call.emit('error', { code: status.UNAUTHENTICATED, details: caller.message });
    const proxy = `${caller.namespace}/${caller.peer.name}`;
    const stream: Stream = { call, caller, proxy, ejected: [], tapped: false };
    const siblings = [...(this.#streams.get(proxy) ?? []), stream];
    this.#streams.set(proxy, siblings);
    if (siblings.length > MAX_STREAMS_PER_PROXY) {
      siblings[0]?.call.emit('error', { code: status.ABORTED, details: 'a newer stream took its place' });
    }
    call
      .on('data', (report: ReportRequest) => this.#receive(stream, report))
      .on('drain', () => this.#instruct(stream))
      .on('end', () => call.emit('error', { code: status.OK, details: '' }))
      .on('error', () => this.#forget(stream))
      .on('cancelled', () => this.#forget(stream));
    // Until it has had headers, a grpc-js client keeps all that it has sent, even with retries switched off.
    call.sendMetadata(new Metadata());
    this.#instruct(stream);
  }

  #instruct(stream: Stream): void {
    const tap = [...this.#taps].some(({ target }) => isTarget(target, stream));
    if (tap === stream.tapped || !stream.call.writable || stream.call.writableNeedDrain) return;
    stream.tapped = tap;
    stream.call.write({ tap });
  }

  #receive(stream: Stream, { traffic, ejections, tapped, untapped }: ReportRequest): void {
    const { call, caller } = stream;
    call.pause();
    setTimeout(() => call.resume(), MIN_REPORT_GAP_MS).unref();

    const now = performance.now();
    const kept = traffic.slice(0, REPORT_LIMITS.traffic).filter((counts) => {
      const edge = edgeOf(caller, counts);
      return edge && this.#window.add(`${caller.namespace}/${caller.peer.workload}`, edge, counts, now);
    });
    this.counters.reports++;
    this.counters.ignored += traffic.length - kept.length;
    if (ejections) stream.ejected = ejections.endpoints.slice(0, REPORT_LIMITS.ejections).filter(isEndpoint);

    if (tapped.length === 0 && untapped === 0) return;
    const event = { proxy: caller.peer, requests: tapped.slice(0, REPORT_LIMITS.tapped), skipped: untapped };
    for (const { target, listener } of this.#taps) if (isTarget(target, stream)) listener(event);
  }

  #forget(stream: Stream): void {
    const siblings = this.#streams.get(stream.proxy)?.filter((other) => other !== stream) ?? [];
    if (siblings.length > 0) this.#streams.set(stream.proxy, siblings);
    else this.#streams.delete(stream.proxy);
  }
}
