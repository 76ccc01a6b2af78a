// Where HTTP/1.1 and HTTP/2 meet. Codecs produce and consume these shapes, and every policy is written against them.
//
// Rules for both codecs:
// - Body bytes are borrowed: they are valid during the call, and whoever keeps them copies them.
// - Codecs own framing. They hand over no pseudo-header and no hop-by-hop field (`te: trailers` excepted), and when
//   they write they take `host` and `content-length` from the head's own fields, whatever `headers` says.
// - A body that differs from its declared `length` is a failure, never an end.
// - `pause` is a request: some data may still follow it.
// - Calls on a finished or aborted stream are ignored. No handler is called from inside a call on its own stream.
import type { Headers } from '../base/headers.ts';
import type { HttpRequest } from '../base/request.ts';

export const UNKNOWN_LENGTH = -1;

/** The most that a head, or a set of trailers, may hold. */
export const MAX_HEAD_BYTES = 64 * 1024;

const AUTHORITY = /^(?:\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._~!$&'()*+;=%-]+)(?::\d*)?$/;

/** A host with any port, and no user (RFC 9110 §7.2). */
export const isAuthority = (text: string): boolean => AUTHORITY.test(text);

/** Whether a response has no body, whatever its fields say (RFC 9112 §6.3). */
export function isBodiless(status: number, method: string): boolean {
  return method === 'HEAD' || status === 204 || status === 304 || status < 200;
}

export type HttpVersion = 'HTTP/1.0' | 'HTTP/1.1' | 'HTTP/2';

interface Head {
  headers: Headers;
  /** The declared `content-length`, or UNKNOWN_LENGTH. A reply to HEAD may declare one and still have `ended`. */
  length: number;
  /** The head is the whole message: neither data nor an end follows. */
  ended: boolean;
}

export interface RequestHead extends HttpRequest, Head {
  version: HttpVersion;
  /**
   * An HTTP/1.1 WebSocket handshake. It has no body and has not `ended`: after a 101, the two bodies are the two
   * directions of the stream.
   */
  upgrade: boolean;
}

export interface ResponseHead extends Head {
  status: number;
  /** Empty for the status's usual phrase. */
  reason: string;
}

/** One side of one request: where its body is written, and how its peer is slowed or cut off. */
interface Stream {
  /** False asks the caller to wait for the drain callback. The bytes are taken either way. */
  write(data: Buffer, start: number, end: number): boolean;
  end(trailers?: Headers): void;
  /** Gives up in a way that the peer cannot take for a whole message. */
  abort(): void;
  pause(): void;
  resume(): void;
}

/** The caller's side. Once the response is whole, the handler hears nothing more, even of an unfinished request. */
export interface Downstream extends Stream {
  /** A 1xx response other than 101. */
  inform(head: ResponseHead): void;
  respond(head: ResponseHead): void;
}

export interface RequestHandler {
  onRequestData(data: Buffer, start: number, end: number): void;
  onRequestEnd(trailers: Headers | undefined): void;
  onDownstreamDrain(): void;
  /** The caller left, or broke the protocol, before the response was whole. */
  onDownstreamAbort(): void;
}

/** The server's side. Once the response is whole, the codec disposes of whatever is left of the request. */
export type Upstream = Stream;

export interface ResponseHandler {
  onInformational(head: ResponseHead): void;
  onResponse(head: ResponseHead): void;
  onResponseData(data: Buffer, start: number, end: number): void;
  onResponseEnd(trailers: Headers | undefined): void;
  onUpstreamDrain(): void;
  onUpstreamFailure(failure: UpstreamFailure): void;
}

export interface UpstreamFailure {
  /**
   * - `connect`: no connection could be made.
   * - `overflow`: a limit of the connection pool was reached.
   * - `refused`: the server provably did not act on the request, so any request may be sent again.
   * - `stale`: an idle connection closed before any byte of a reply. The request may or may not have arrived.
   * - `closed`, `reset`, `protocol`: the server closed the connection, reset the stream or broke the protocol.
   */
  kind: 'connect' | 'overflow' | 'refused' | 'stale' | 'closed' | 'reset' | 'protocol';
  detail: string;
  /** A new connection was closed or reset before any byte of a reply, as by a server that is full or going away. */
  turnedAway?: boolean;
}

/** Takes the requests of one downstream connection. */
export interface RequestAcceptor {
  /** May respond on `downstream` before it returns. */
  onRequest(head: RequestHead, downstream: Downstream): RequestHandler;
  onConnectionClose(): void;
}

export interface ServerConnection {
  /** Tells the caller to go elsewhere, and closes once the requests in flight are answered. */
  drain(): void;
  destroy(): void;
}

export interface ServerSettings {
  /** With no request in flight. 0 means never. */
  idleTimeoutMs: number;
  /** For a head, from its first byte. */
  headTimeoutMs: number;
  maxConcurrentStreams: number;
  /** The peer is the proxy's own application or a meshed proxy, which may cancel any number of requests. */
  trustedPeer: boolean;
  /** For a caller that understands it: the answer to whatever request crosses the close of an idle HTTP/1 connection. */
  farewell?: ResponseHead | undefined;
}

export interface ClientConnection {
  /** Whether `request` may be called now. */
  readonly available: boolean;
  /** Does not change `head`, which may be sent again elsewhere. */
  request(head: RequestHead, handler: ResponseHandler): Upstream;
  /** Takes no more requests, and closes once those in flight are answered. */
  drain(): void;
  destroy(): void;
}

/** The pool that a client connection belongs to. It hears of a change before the request's handler does. */
export interface ConnectionOwner {
  /** `available` may have changed. */
  onAvailabilityChange(connection: ClientConnection): void;
  onConnectionClose(connection: ClientConnection): void;
}

/** 0 means no limit. */
export interface ClientSettings {
  idleTimeoutMs: number;
  maxRequests: number;
  maxConcurrentStreams: number;
  pingIntervalMs: number;
  pingTimeoutMs: number;
}
