// The spans of one direction: client spans on the way out, server spans on the way in.
import type { Peer } from '#proto/common';
import type { Tracing } from '#proto/telemetry';
import type { Masking } from '../masking.ts';
import type { RequestRecord } from '../records.ts';
import { encodeSpan } from './otlp.ts';
import type { SpanQueue } from './span-queue.ts';
import {
  type TraceContext,
  randomId,
  readTraceContext,
  removeTraceContext,
  writeTraceContext,
} from './trace-context.ts';

export class Tracer {
  readonly #queue: SpanQueue | undefined;
  readonly #config: Tracing;
  readonly #self: Peer;

  constructor(config: Tracing, self: Peer, queue: SpanQueue | undefined) {
    this.#config = config;
    this.#self = self;
    this.#queue = queue;
  }

  start(record: RequestRecord): void {
    const { headers } = record.head;
    const { samplingPercent, withholdContext } = this.#config;
    const incoming = readTraceContext(headers);
    if (withholdContext) removeTraceContext(headers);
    // No span will be recorded for this hop, so the caller's headers are right as they are.
    if (!this.#queue || (incoming.traceId && incoming.sampled === false)) return;
    const span: TraceContext = {
      traceId: incoming.traceId ?? randomId(32),
      spanId: randomId(16),
      parentId: incoming.spanId,
      sampled: incoming.sampled ?? Math.random() * 100 < samplingPercent,
    };
    if (!withholdContext) writeTraceContext(headers, span);
    if (span.sampled) record.span = span;
  }

  finish(record: RequestRecord, span: TraceContext, masking: Masking): void {
    this.#queue?.add(() => encodeSpan(record, span, this.#config, this.#self, masking));
  }
}
