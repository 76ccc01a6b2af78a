// Describes single requests while someone watches, at a bounded rate and size.
import type { Header } from '#proto/common';
import type { ReportRequest, TappedRequest } from '#proto/telemetry';
import { forEachHeader } from '../../base/headers.ts';
import { TAPPED_PER_SECOND } from '../../base/reporting.ts';
import type { Masking } from './masking.ts';
import { type RequestRecord, formatFlags } from './records.ts';
import { wallClock } from './wall-clock.ts';

const TAP_INTERVAL_MS = 250;
const TAPPED_PER_INTERVAL = (TAPPED_PER_SECOND * TAP_INTERVAL_MS) / 1000;
/** Of one request, in characters. Later headers are left out. */
const MAX_HEADERS_LENGTH = 4096;

function describe(record: RequestRecord, masking: Masking): TappedRequest {
  const { head, caller, inbound } = record;
  const headers: Header[] = [];
  let room = MAX_HEADERS_LENGTH;
  forEachHeader(head.headers, (name, written) => {
    if (room < 0) return;
    const value = masking.header(name, written);
    if ((room -= name.length + value.length) >= 0) headers.push({ name, value });
  });
  return {
    startedAt: wallClock(record.startedAt),
    durationMs: performance.now() - record.startedAt,
    inbound,
    peer: record.otherEnd,
    peerAddress: inbound ? caller.address : record.endpoint,
    service: record.service?.host ?? '',
    mtls: record.mtls,
    protocol: head.version,
    method: masking.text(head.method),
    authority: masking.text(record.authority),
    path: masking.text(record.path + head.query),
    headers,
    status: record.status,
    grpcStatus: record.grpcStatus,
    flags: formatFlags(record.flags),
    route: record.route,
    policy: record.policy,
    detail: masking.text(record.detail),
    attempts: record.attempts,
    requestBytes: record.requestBytes,
    responseBytes: record.responseBytes,
  };
}

export class Tap {
  readonly #timer: NodeJS.Timeout;
  #tapped: TappedRequest[] = [];
  #untapped = 0;

  constructor(send: (report: Pick<ReportRequest, 'tapped' | 'untapped'>) => void) {
    this.#timer = setInterval(() => {
      if (this.#tapped.length > 0) send({ tapped: this.#tapped, untapped: this.#untapped });
      [this.#tapped, this.#untapped] = [[], 0];
    }, TAP_INTERVAL_MS).unref();
  }

  add(record: RequestRecord, masking: Masking): void {
    if (this.#tapped.length < TAPPED_PER_INTERVAL) this.#tapped.push(describe(record, masking));
    else this.#untapped++;
  }

  stop(): void {
    clearInterval(this.#timer);
  }
}
