// Hears of every request and connection of a proxy, and feeds its metrics, logs, traces, reports and tap.
import type { ChannelInterface } from '@grpc/grpc-js';
import { Peer } from '#proto/common';
import type { ProxyConfig } from '#proto/proxy';
import type { Collector, ScrapeTarget, Tracing } from '#proto/telemetry';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { REPORT_INTERVAL_MS } from '../../base/reporting.ts';
import { lastExpiryOf } from '../../pki/x509.ts';
import type { Services } from '../upstream/services.ts';
import { AccessLogs } from './access-log.ts';
import { ejectedEndpoints, takeTraffic } from './aggregates.ts';
import { FailureLog } from './failure-log.ts';
import { BudgetedLog } from '../../base/log-budget.ts';
import { Masking } from './masking.ts';
import { readApplicationMetrics } from './metrics/application-metrics.ts';
import { expose, single, trafficFamilies } from './metrics/exposition.ts';
import { proxyFamilies } from './metrics/proxy-families.ts';
import { TrafficMetrics } from './metrics/traffic-metrics.ts';
import type { Caller, Observer, RequestRecord, TrafficRecord } from './records.ts';
import { ReportStream } from './report-stream.ts';
import { encodeBatch } from './tracing/otlp.ts';
import { post } from './tracing/post.ts';
import { SpanQueue } from './tracing/span-queue.ts';
import { Tracer } from './tracing/tracer.ts';

/** For the last spans. */
const FLUSH_MS = 1000;

export interface TelemetryOptions {
  /** Where the application serves its metrics. Without a `target`, the configuration may name one. */
  readonly application: { readonly host: string; readonly target: ScrapeTarget | undefined } | undefined;
  readonly log: Logger;
}

export class Telemetry implements Observer {
  /** In milliseconds since the epoch. Whoever renews the certificate sets it. */
  certificateExpiresAt: number | undefined;

  readonly #options: TelemetryOptions;
  readonly #metrics = new TrafficMetrics();
  readonly #failures: FailureLog;
  readonly #accessLogs: AccessLogs;
  readonly #ticker = setInterval(() => this.#tick(), REPORT_INTERVAL_MS).unref();
  #config: ProxyConfig | undefined;
  #services: Services | undefined;
  #rootExpiresAt: number | undefined;
  #masking = new Masking([]);
  #outboundTracer: Tracer | undefined;
  #inboundTracer: Tracer | undefined;
  /** By collector. They outlive pushes. */
  #spanQueues = new Map<string, SpanQueue>();
  #droppedSpans = 0;
  #reports: ReportStream | undefined;
  #applicationFailure: string | undefined;

  constructor(options: TelemetryOptions) {
    this.#options = options;
    this.#failures = new FailureLog(new BudgetedLog(options.log));
    this.#accessLogs = new AccessLogs(options.log);
  }

  configure(config: ProxyConfig, services: Services): void {
    const { self = Peer.create(), telemetry, inbound, mesh } = (this.#config = config);
    this.#services = services;
    this.#metrics.setSelf(self);
    this.#masking = new Masking(inbound?.jwtRules ?? []);
    this.#accessLogs.configure(telemetry);
    this.#rootExpiresAt = lastExpiryOf(mesh?.trustDomains[0]?.roots ?? '');

    const before = this.#spanQueues;
    this.#spanQueues = new Map();
    const tracerFor = (tracing: Tracing | undefined): Tracer | undefined => {
      if (!tracing?.collector) return tracing && new Tracer(tracing, self, undefined);
      const key = JSON.stringify([tracing.collector, self]);
      const queue = this.#spanQueues.get(key) ?? before.get(key) ?? this.#queueTo(tracing.collector, self, services);
      this.#spanQueues.set(key, queue);
      return new Tracer(tracing, self, queue);
    };
    this.#outboundTracer = tracerFor(telemetry?.outbound?.tracing);
    this.#inboundTracer = tracerFor(telemetry?.inbound?.tracing);
  }

  /** The connection to the control plane, or nothing once it is lost. */
  setChannel(channel: ChannelInterface | undefined): void {
    this.#reports?.close();
    this.#reports = channel && new ReportStream(channel);
  }

  onRequestStart(record: RequestRecord): void {
    this.#tracerOf(record)?.start(record);
  }

  onMessages(record: RequestRecord): void {
    this.#metrics.countMessages(record);
  }

  onRequestEnd(record: RequestRecord): void {
    this.#metrics.countRequest(record, performance.now() - record.startedAt);
    this.#failures.onRequestEnd(record);
    this.#accessLogs.write(record, this.#masking);
    this.#reports?.tap?.add(record, this.#masking);
    if (record.span) this.#tracerOf(record)?.finish(record, record.span, this.#masking);
  }

  onConnectionOpen(record: TrafficRecord): void {
    this.#metrics.openConnection(record);
  }

  onConnectionClose(record: TrafficRecord): void {
    this.#metrics.closeConnection(record);
    this.#failures.onConnectionClose(record);
    this.#accessLogs.write(record, this.#masking);
  }

  /** The proxy's metrics and then the application's, in Prometheus's text format. The scraper waits `patienceMs`. */
  async *scrape(patienceMs = Infinity): AsyncGenerator<string> {
    this.#metrics.countOpenConnections();
    yield* expose([
      ...trafficFamilies([...this.#metrics.pairs.values()]),
      ...proxyFamilies({
        connected: this.#reports !== undefined,
        certificateExpiresAt: this.certificateExpiresAt,
        rootExpiresAt: this.#rootExpiresAt,
        clusters: this.#services?.clusters() ?? [],
        beyondCap: this.#metrics.beyondCap,
        droppedLines: this.#accessLogs.droppedLines,
        droppedSpans: this.#droppedSpans,
      }),
    ]);
    yield* this.#scrapeApplication(patienceMs);
  }

  async stop(): Promise<void> {
    clearInterval(this.#ticker);
    this.#tick();
    const flushes = [...this.#spanQueues.values()].map((queue) => queue.flush());
    await new Promise((resolve) => {
      const timer = setTimeout(resolve, FLUSH_MS);
      void Promise.all(flushes).then(() => resolve(clearTimeout(timer)));
    });
    this.setChannel(undefined);
  }

  #tracerOf({ inbound }: RequestRecord): Tracer | undefined {
    return inbound ? this.#inboundTracer : this.#outboundTracer;
  }

  #tick(): void {
    this.#metrics.countOpenConnections();
    // Taken even while there is nobody to tell, or it would later look like a burst.
    const traffic = takeTraffic(this.#metrics.pairs.values());
    this.#reports?.report(traffic, ejectedEndpoints(this.#services?.clusters() ?? []));
    this.#metrics.tick();
  }

  #queueTo(collector: Collector, self: Peer, services: Services): SpanQueue {
    const caller: Caller = { reporter: 'source', address: '', peer: self, mtls: false, observer: this };
    const { host, port } = collector;
    return new SpanQueue({
      send: (spans) => post(services, caller, collector, encodeBatch(self, spans)),
      onDrop: (spans) => (this.#droppedSpans += spans),
      onFailure: (cause) => this.#options.log.warn({ host, port, cause }, 'cannot send spans to the collector'),
      onWarning: (cause) => this.#options.log.warn({ host, port, cause }, 'the collector objects to some spans'),
    });
  }

  async *#scrapeApplication(patienceMs: number): AsyncGenerator<string> {
    const { application, log } = this.#options;
    const target = application?.target ?? this.#config?.telemetry?.applicationMetrics;
    if (!application || !target) return;
    let cause: string | undefined;
    try {
      yield* readApplicationMetrics(application.host, target, patienceMs);
    } catch (error) {
      cause = messageOf(error);
      if (cause !== this.#applicationFailure) log.warn({ ...target, cause }, "cannot read the application's metrics");
    }
    this.#applicationFailure = cause;
    const help = "1 if the application's metrics could be read.";
    yield* expose([single('weft_proxy_application_scrape_up', help, Number(cause === undefined))]);
  }
}
