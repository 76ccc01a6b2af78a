// Mutual TLS between proxies. Sessions are never resumed: a resumed one skips the checks of chain, expiry and name.
import { constants } from 'node:crypto';
import type { Socket } from 'node:net';
import { type TLSSocket, type SecureContext, type SecureContextOptions, connect, createSecureContext } from 'node:tls';
import type { MeshSettings } from '#proto/proxy';
import { isAllowedId } from '../../pki/spiffe.ts';
import type { TrustBundle, VerifiedPeer } from '../../pki/trust-bundle.ts';
import type { Handshake } from './dial.ts';
import { TlsAcceptor } from './tls-acceptor.ts';
import { Wire } from './wire.ts';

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

export class MeshTls {
  #bundle: TrustBundle;
  /** Open connections, in either direction, with workloads of other meshes and clusters. */
  readonly #foreign = new Map<TLSSocket, VerifiedPeer>();
  #context: SecureContext;
  readonly #acceptor = new TlsAcceptor({ requestCert: true, rejectUnauthorized: true, ALPNProtocols: SERVER_ALPN });

  constructor(credentials: Credentials, bundle: TrustBundle, settings: TlsSettings) {
    this.#bundle = bundle;
    this.#context = this.#load(credentials, bundle, settings);
  }

  /** New handshakes use these. Open connections carry on, unless they rest on a peer's root that is gone. */
  update(credentials: Credentials, bundle: TrustBundle, settings: TlsSettings): void {
    this.#context = this.#load(credentials, bundle, settings);
    this.#bundle = bundle;
    for (const [socket, peer] of this.#foreign)
      if (!bundle.stillVouchesFor(peer)) socket.destroy(new Error(`${peer.id} is no longer trusted`));
  }

  /** `done` must give the wire its reader at once. */
  accept(tcp: Socket, done: (result: Accepted | Error) => void): void {
    this.#acceptor.accept(tcp, (socket) => {
      if (socket instanceof Error) return done(socket);
      const peer = this.#identify(socket);
      if (peer instanceof Error) socket.destroy();
      done(peer instanceof Error ? peer : { wire: new Wire(socket, tcp), peer, serverName: socket.servername || '' });
    });
  }

  /** The server must show one of the identities that `allowed` gives when it answers. */
  handshake(servername: string, traffic: Traffic, allowed: () => readonly string[]): Handshake {
    return {
      start: (socket) =>
        connect({
          socket,
          servername,
          secureContext: this.#context,
          ALPNProtocols: CLIENT_ALPN[traffic],
          rejectUnauthorized: true,
          // A workload has no host name. `verify` checks its identity instead.
          checkServerIdentity: () => undefined,
        }),
      verify: (socket) => {
        const peer = this.#identify(socket);
        if (peer instanceof Error) return peer;
        return isAllowedId(allowed(), peer.id)
          ? peer.id
          : new Error(`the server is ${peer.id}, which does not run this service`);
      },
    };
  }

  #identify(socket: TLSSocket): VerifiedPeer | Error {
    const peer = this.#bundle.identify(socket);
    if (peer instanceof Error || !peer.foreignRoot) return peer;
    this.#foreign.set(socket, peer);
    socket.once('close', () => this.#foreign.delete(socket));
    return peer;
  }

  #load({ key, chain }: Credentials, bundle: TrustBundle, { modernTlsOnly }: TlsSettings): SecureContext {
    // Every option is given each time, because `setSecureContext` resets those that are left out.
    const options: SecureContextOptions = {
      key,
      cert: chain,
      ca: bundle.roots,
      minVersion: modernTlsOnly ? 'TLSv1.3' : 'TLSv1.2',
      ciphers: CIPHERS,
      secureOptions: constants.SSL_OP_NO_TICKET,
    };
    const context = createSecureContext(options);
    this.#acceptor.server.setSecureContext(options);
    return context;
  }
}
