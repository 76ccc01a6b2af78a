// Mutual TLS between proxies. Sessions are never resumed: a resumed one skips the checks of chain, expiry and name.
import { constants } from 'node:crypto';
import type { Socket } from 'node:net';
import { type TLSSocket, type SecureContext, type SecureContextOptions, connect, createSecureContext } from 'node:tls';
import type { MeshSettings } from '#proto/proxy';
import { MESH_CURVES } from '../../pki/curves.ts';
import { isAllowedId } from '../../pki/spiffe.ts';
import type { TrustBundle, VerifiedPeer } from '../../pki/trust-bundle.ts';
import type { Handshake } from './dial.ts';
import { TlsAcceptor } from './tls-acceptor.ts';
import { Wire, type WireReader } from './wire.ts';

export type Traffic = 'http1' | 'http2' | 'tcp';

/** The `istio` names mark a connection as the mesh's own, as opposed to an application's TLS. */
const CLIENT_ALPN: Record<Traffic, string[]> = {
  http1: ['istio-http/1.1', 'istio', 'http/1.1'],
  http2: ['istio-h2', 'istio', 'h2'],
  tcp: ['istio'],
};
const MESH_ALPN = ['istio-h2', 'istio-http/1.1', 'istio-http/1.0', 'istio', 'istio-peer-exchange'];
/** Without `istio-peer-exchange`, which would start an exchange that Weft does not speak. */
const SERVER_ALPN = ['h2', 'http/1.1', 'istio-h2', 'istio-http/1.1', 'istio-http/1.0', 'istio'];

/** AES-128 first: it is the cheapest where the processor has AES, and matches the strength of P-256. */
const CIPHERS = [
  'TLS_AES_128_GCM_SHA256',
  'TLS_AES_256_GCM_SHA384',
  'TLS_CHACHA20_POLY1305_SHA256',
  'ECDHE+AESGCM',
].join(':');

export const offersMeshAlpn = (alpn: string[]): boolean => alpn.some((name) => MESH_ALPN.includes(name));

interface Credentials {
  key: string;
  chain: string;
}

type TlsSettings = Pick<MeshSettings, 'modernTlsOnly'>;

export interface Accepted {
  wire: Wire;
  peer: VerifiedPeer;
  serverName: string;
}

/** What an open connection rests on. */
interface Grounds {
  readonly peer: VerifiedPeer;
  /** The chain that this proxy showed. */
  readonly shown: string;
  wire?: Wire;
  /** The reader that has been told to drain. Telling it again would start its grace anew. */
  drained?: WireReader;
}

function drain(grounds: Grounds): void {
  const reader = grounds.wire?.reader;
  if (reader !== grounds.drained) reader?.drain?.();
  grounds.drained = reader;
}

export class MeshTls {
  #bundle: TrustBundle;
  #chain: string;
  /** In either direction. */
  readonly #open = new Map<TLSSocket, Grounds>();
  #context: SecureContext;
  readonly #acceptor = new TlsAcceptor({ requestCert: true, rejectUnauthorized: true, ALPNProtocols: SERVER_ALPN });

  constructor(credentials: Credentials, bundle: TrustBundle, settings: TlsSettings) {
    this.#bundle = bundle;
    this.#chain = credentials.chain;
    this.#context = this.#load(credentials, bundle, settings);
  }

  /** New handshakes use these. Open connections carry on, unless they rest on a root that is gone. */
  update(credentials: Credentials, bundle: TrustBundle, settings: TlsSettings): void {
    this.#context = this.#load(credentials, bundle, settings);
    this.#bundle = bundle;
    this.#chain = credentials.chain;
    for (const [socket, { peer }] of this.#open)
      if (!bundle.stillVouchesFor(peer)) socket.destroy(new Error(`${peer.id} is no longer trusted`));
  }

  /** Drains the connections on which either end's certificate would not hold under `next`. Says how many there are. */
  prepareFor(next: TrustBundle): number {
    const open = [...this.#open.values()];
    const lasting = new Set([...new Set(open.map(({ shown }) => shown))].filter((chain) => next.isOwn(chain)));
    const doomed = open.filter(({ peer, shown }) => !lasting.has(shown) || !next.stillVouchesFor(peer));
    doomed.forEach(drain);
    return doomed.length;
  }

  /** Drains the connections on which this proxy showed an earlier certificate. */
  drainEarlier(): void {
    for (const grounds of this.#open.values()) if (grounds.shown !== this.#chain) drain(grounds);
  }

  /** `done` must give the wire its reader at once. */
  accept(tcp: Socket, done: (result: Accepted | Error) => void): void {
    const shown = this.#chain;
    this.#acceptor.accept(tcp, (socket) => {
      if (socket instanceof Error) return done(socket);
      const grounds = this.#identify(socket, shown);
      if (grounds instanceof Error) {
        socket.destroy();
        return done(grounds);
      }
      grounds.wire = new Wire(socket, tcp);
      done({ wire: grounds.wire, peer: grounds.peer, serverName: socket.servername || '' });
    });
  }

  /** For one connection. The server must show one of the identities that `allowed` gives when it answers. */
  handshake(servername: string, traffic: Traffic, allowed: () => readonly string[]): Handshake {
    let shown = '';
    let grounds: Grounds | Error | undefined;
    return {
      start: (socket) => {
        shown = this.#chain;
        return connect({
          socket,
          servername,
          secureContext: this.#context,
          ALPNProtocols: CLIENT_ALPN[traffic],
          rejectUnauthorized: true,
          // A workload has no host name. `verify` checks its identity instead.
          checkServerIdentity: () => undefined,
        });
      },
      verify: (socket) => {
        grounds = this.#identify(socket, shown);
        if (grounds instanceof Error) return grounds;
        const { id } = grounds.peer;
        return isAllowedId(allowed(), id) ? id : new Error(`the server is ${id}, which does not run this service`);
      },
      onOpen: (wire) => {
        if (grounds && !(grounds instanceof Error)) grounds.wire = wire;
      },
    };
  }

  #identify(socket: TLSSocket, shown: string): Grounds | Error {
    const peer = this.#bundle.identify(socket);
    if (peer instanceof Error) return peer;
    const grounds = { peer, shown };
    this.#open.set(socket, grounds);
    socket.once('close', () => this.#open.delete(socket));
    return grounds;
  }

  #load({ key, chain }: Credentials, bundle: TrustBundle, { modernTlsOnly }: TlsSettings): SecureContext {
    // Every option is given each time, because `setSecureContext` resets those that are left out.
    const options: SecureContextOptions = {
      key,
      cert: chain,
      ca: bundle.roots,
      minVersion: modernTlsOnly ? 'TLSv1.3' : 'TLSv1.2',
      ciphers: CIPHERS,
      ecdhCurve: MESH_CURVES,
      secureOptions: constants.SSL_OP_NO_TICKET,
    };
    const context = createSecureContext(options);
    this.#acceptor.server.setSecureContext(options);
    return context;
  }
}
