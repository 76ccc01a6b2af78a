// What the proxy knows of gRPC, which is otherwise just HTTP/2.
import { type Headers, getHeader, headersOf } from '../../base/headers.ts';
import type { RequestHead, ResponseHead } from '../message.ts';

export const GrpcStatus = {
  cancelled: 1,
  unknown: 2,
  deadlineExceeded: 4,
  permissionDenied: 7,
  resourceExhausted: 8,
  unimplemented: 12,
  internal: 13,
  unavailable: 14,
  unauthenticated: 16,
} as const;

const STATUS_FROM_HTTP: Record<number, number> = {
  400: GrpcStatus.internal,
  401: GrpcStatus.unauthenticated,
  403: GrpcStatus.permissionDenied,
  404: GrpcStatus.unimplemented,
  // Not the usual UNAVAILABLE, which callers' proxies retry by default.
  429: GrpcStatus.resourceExhausted,
  502: GrpcStatus.unavailable,
  503: GrpcStatus.unavailable,
  504: GrpcStatus.deadlineExceeded,
};

/** By gRPC status. */
const HTTP_FROM_STATUS = [200, 499, 500, 400, 504, 404, 409, 403, 429, 400, 409, 400, 501, 500, 503, 500, 401];

const CONTENT_TYPE = /^application\/grpc(?:$|[+;])/;
const TIMEOUT = /^(\d{1,8})([HMSmun])$/;
const TIMEOUT_UNIT_MS: Record<string, number> = { H: 3_600_000, M: 60_000, S: 1000, m: 1, u: 1e-3, n: 1e-6 };

export function isGrpc(head: RequestHead): boolean {
  return head.version === 'HTTP/2' && CONTENT_TYPE.test(getHeader(head.headers, 'content-type') ?? '');
}

export const grpcStatusFromHttp = (status: number): number => STATUS_FROM_HTTP[status] ?? GrpcStatus.unknown;
export const httpStatusFromGrpc = (status: number): number => HTTP_FROM_STATUS[status] ?? 500;

/** A status that gRPC does not define reads as UNKNOWN. */
export function readGrpcStatus(headers: Headers): number | undefined {
  const text = getHeader(headers, 'grpc-status');
  if (text === undefined) return undefined;
  const status = Number(text);
  return HTTP_FROM_STATUS[status] === undefined ? GrpcStatus.unknown : status;
}

/** An authorizer's verdict. A proxy before it refuses what looks like a gRPC call with 200 and a gRPC status. */
export function verdictOf({ status, headers }: ResponseHead): number {
  return status === 200 ? httpStatusFromGrpc(readGrpcStatus(headers) ?? 0) : status;
}

/** The caller's deadline from now, or 0 for none. */
export function readGrpcTimeoutMs(headers: Headers): number {
  const [, amount, unit = ''] = TIMEOUT.exec(getHeader(headers, 'grpc-timeout') ?? '') ?? [];
  return Math.ceil(Number(amount ?? 0) * (TIMEOUT_UNIT_MS[unit] ?? 0));
}

export function grpcTrailers(status: number, message: string): Headers {
  const encoded = Buffer.from(message)
    .toString('latin1')
    .trim()
    .replace(/[^\x20-\x24\x26-\x7e]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
  return headersOf({ 'grpc-status': `${status}`, ...(encoded && { 'grpc-message': encoded }) });
}
