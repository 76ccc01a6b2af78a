// One JSON line for each request and TCP connection. Fields that Istio's JSON logs have keep their names.
import type { Peer } from '#proto/common';
import type { AccessLog, TelemetryConfig } from '#proto/telemetry';
import { messageOf } from '../../base/errors.ts';
import { getHeader } from '../../base/headers.ts';
import { type LogAttributes, type LogFilter, parseLogFilter } from '../../base/log-filter.ts';
import { LogFile } from '../../base/log-file.ts';
import type { Logger } from '../../base/log.ts';
import type { Masking } from './masking.ts';
import { RequestRecord, type TrafficRecord, formatFlags } from './records.ts';
import { wallClock } from './wall-clock.ts';

interface Output {
  readonly file: LogFile;
  readonly filter: LogFilter | undefined;
}

const nameOf = (peer: Peer | undefined): string | undefined => peer && `${peer.namespace}/${peer.name}`;

function attributesOf(record: TrafficRecord): LogAttributes {
  if (!(record instanceof RequestRecord)) return { 'connection.mtls': record.mtls };
  const { head, path } = record;
  return {
    'response.code': record.status || undefined,
    'response.grpc_status': record.grpcStatus,
    'request.method': head.method,
    'request.host': record.authority,
    'request.path': path + head.query,
    'request.url_path': path,
    'request.protocol': head.version,
    'request.useragent': getHeader(head.headers, 'user-agent'),
    'connection.mtls': record.mtls,
  };
}

function format(record: TrafficRecord, masking: Masking): string {
  const { caller } = record;
  const request = record instanceof RequestRecord ? record : undefined;
  const header = (name: string): string | undefined => {
    const value = request && getHeader(request.head.headers, name);
    return value && masking.text(value);
  };
  return JSON.stringify({
    start_time: new Date(wallClock(record.startedAt)).toISOString(),
    reporter: caller.reporter,
    protocol: request?.head.version ?? 'TCP',
    method: request && masking.text(request.head.method),
    authority: request && masking.text(request.authority),
    path: request && masking.text(request.path + request.head.query),
    response_code: request?.status,
    grpc_status: request?.grpcStatus,
    response_flags: formatFlags(record.flags),
    response_code_details: masking.text(record.detail) || undefined,
    route_name: record.route || undefined,
    policy: record.policy || undefined,
    duration: Math.round((performance.now() - record.startedAt) * 1000) / 1000,
    bytes_received: record.requestBytes,
    bytes_sent: record.responseBytes,
    attempts: request?.attempts,
    mtls: record.mtls,
    source: nameOf(caller.peer),
    source_principal: caller.peer?.identity || undefined,
    downstream_remote_address: caller.address,
    destination_service: record.service?.host || record.service?.name || undefined,
    destination: nameOf(record.destination),
    upstream_host: record.endpoint || undefined,
    request_id: header('x-request-id'),
    trace_id: request?.span?.traceId,
    user_agent: header('user-agent'),
    x_forwarded_for: header('x-forwarded-for'),
  });
}

export class AccessLogs {
  droppedLines = 0;
  readonly #log: Logger;
  #files = new Map<string, LogFile>();
  #outbound: Output[] = [];
  #inbound: Output[] = [];

  constructor(log: Logger) {
    this.#log = log;
  }

  configure(config: TelemetryConfig | undefined): void {
    const before = this.#files;
    this.#files = new Map();
    const outputOf = ({ path, filter }: AccessLog): Output => {
      const file = this.#files.get(path) ?? before.get(path) ?? this.#open(path);
      this.#files.set(path, file);
      return { file, filter: filter ? parseLogFilter(filter) : undefined };
    };
    this.#outbound = config?.outbound?.accessLogs.map(outputOf) ?? [];
    this.#inbound = config?.inbound?.accessLogs.map(outputOf) ?? [];
    for (const [path, file] of before) if (!this.#files.has(path)) file.close();
  }

  write(record: TrafficRecord, masking: Masking): void {
    const outputs = record.inbound ? this.#inbound : this.#outbound;
    if (outputs.length === 0) return;
    let line: string | undefined;
    for (const { file, filter } of outputs) {
      if (!filter || filter(attributesOf(record))) file.write((line ??= `${format(record, masking)}\n`));
    }
  }

  #open(path: string): LogFile {
    return new LogFile(path, {
      onDrop: (lines) => (this.droppedLines += lines),
      onFailure: (error) => this.#log.warn({ path, cause: messageOf(error) }, 'cannot write access logs'),
    });
  }
}
