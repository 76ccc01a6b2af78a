// The HTTP connections that a listener serves, of either version.
import { weigh } from '../daemon/overload.ts';
import { type ConnectHandler, Http1Server } from '../http1/server.ts';
import { Http2Server } from '../http2/server.ts';
import type {
  Downstream,
  RequestAcceptor,
  RequestHandler,
  RequestHead,
  ServerConnection,
  ServerSettings,
} from '../message.ts';
import type { Opening } from '../tcp/opening.ts';
import type { Wire } from '../transport/wire.ts';

/** A little over the hour that calling proxies keep a connection, so that they are the ones to close it. */
export const IDLE_TIMEOUT_MS = 61 * 60_000;
const HEAD_TIMEOUT_MS = 60_000;
const MAX_CONCURRENT_STREAMS = 1024;

export interface RequestListener {
  /** See `ServerSettings`. */
  readonly trustedPeer: boolean;
  readonly farewell?: ServerSettings['farewell'];
  /** In place of those for callers inside the mesh. */
  readonly limits?: Omit<ServerSettings, 'trustedPeer'>;
  readonly onConnect?: ConnectHandler | undefined;
  onRequest(head: RequestHead, downstream: Downstream): RequestHandler;
  onConnectionClose?(): void;
}

export class Downstreams {
  readonly #open = new Set<ServerConnection>();
  #stopping = false;

  /** Anything but the HTTP/2 preface is read as HTTP/1, which has an answer for what is not. */
  serve(wire: Wire, opening: Opening, bytes: Buffer, listener: RequestListener): ServerConnection {
    const settings: ServerSettings = {
      idleTimeoutMs: IDLE_TIMEOUT_MS,
      headTimeoutMs: HEAD_TIMEOUT_MS,
      maxConcurrentStreams: MAX_CONCURRENT_STREAMS,
      ...listener.limits,
      trustedPeer: listener.trustedPeer,
      farewell: listener.farewell,
    };
    const acceptor: RequestAcceptor = {
      onRequest: (head, downstream) => listener.onRequest(head, downstream),
      onConnectionClose: () => {
        this.#open.delete(connection);
        listener.onConnectionClose?.();
      },
    };
    const connection =
      opening.kind === 'http2'
        ? new Http2Server(wire, acceptor, settings)
        : new Http1Server(wire, acceptor, settings, listener.onConnect);
    if (connection instanceof Http2Server) weigh(wire.tcp, connection);
    this.#open.add(connection);
    if (this.#stopping) connection.drain();
    wire.handOver(connection, bytes);
    return connection;
  }

  drain(): void {
    for (const connection of this.#open) connection.drain();
  }

  /** Also drains the connections that have been accepted, and have yet to finish their handshake or to speak. */
  stop(): void {
    this.#stopping = true;
    this.drain();
  }
}
