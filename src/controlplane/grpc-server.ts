// One TLS port for all services. A client certificate is asked for but not demanded, since identity is how a proxy
// gets its first one; the others demand it for each call.
import net from 'node:net';
import type { SecureContextOptions } from 'node:tls';
import {
  Server,
  ServerCredentials,
  type ServerDuplexStream,
  type ServiceDefinition,
  type UntypedServiceImplementation,
} from '@grpc/grpc-js';
import { descriptorLimit } from '../base/allotment.ts';
import { CONTROL_PLANE_NAME, KEEPALIVE_OPTIONS } from '../base/control-channel.ts';
import { listen, loggedShares } from '../base/listen.ts';
import type { Logger } from '../base/log.ts';
import { readWorkloadCertificate, type VerifiedPeer } from '../pki/verified-peer.ts';
import type { CertificateAuthority } from './ca/authority.ts';
import { keepServingCertificate } from './ca/serving-certificate.ts';

export interface GrpcServerOptions {
  address: string;
  port: number;
  authority: CertificateAuthority;
  services: [ServiceDefinition, UntypedServiceImplementation][];
  log: Logger;
}

export interface GrpcServer {
  readonly port: number;
  /** Cuts the streams: proxies keep what they have, and reconnect. */
  close(): void;
}

const MAX_REQUEST_BYTES = 4 << 20;
const MAX_STREAMS_PER_CONNECTION = 8;
const MAX_CONNECTIONS = 20_000;
/** The rest are for the other ports, the API server and files. */
const DESCRIPTORS_PERCENT = 50;
const HANDSHAKE_TIMEOUT_MS = 10_000;
/** For a connection without calls. */
const IDLE_TIMEOUT_MS = 30_000;

class RotatingCredentials extends ServerCredentials {
  constructor() {
    super({ requestCert: true, rejectUnauthorized: false, handshakeTimeout: HANDSHAKE_TIMEOUT_MS });
  }

  /** Open connections are left alone. */
  rotate(options: SecureContextOptions): void {
    this.updateSecureContextOptions(options);
  }

  override _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}

/** The workload that makes a call. */
export function callerOf(
  call: Pick<ServerDuplexStream<unknown, unknown>, 'getAuthContext'>,
  trustDomain: string,
): VerifiedPeer | Error {
  // grpc-js gives the certificate only if OpenSSL has verified it, here against the mesh's own roots alone.
  const certificate = call.getAuthContext().sslPeerCertificate;
  if (!certificate) return new Error('this call needs a valid client certificate from the mesh');
  // An X509Certificate would parse it again, for a millisecond.
  const { raw, ca, valid_to: validTo } = certificate;
  const caller = readWorkloadCertificate({ raw, ca, validTo });
  if (caller instanceof Error) return caller;
  if (caller.trustDomain !== trustDomain) return new Error(`${caller.id} is not of the trust domain ${trustDomain}`);
  return caller.expiresAt > Date.now() ? caller : new Error(`the certificate of ${caller.id} has expired`);
}

export async function startGrpcServer(options: GrpcServerOptions): Promise<GrpcServer> {
  const { address, authority, log } = options;
  const server = new Server({
    ...KEEPALIVE_OPTIONS,
    'grpc.max_receive_message_length': MAX_REQUEST_BYTES,
    'grpc.max_concurrent_streams': MAX_STREAMS_PER_CONNECTION,
    'grpc.max_connection_idle_ms': IDLE_TIMEOUT_MS,
    'grpc.enable_channelz': 0,
  });
  for (const [definition, handlers] of options.services) server.addService(definition, handlers);

  // The listener is our own, for a limit on connections and a clear error when the port is taken.
  const credentials = new RotatingCredentials();
  const injector = server.createConnectionInjector(credentials);
  const sockets = new Set<net.Socket>();
  const capacity = Math.min(MAX_CONNECTIONS, (descriptorLimit() * DESCRIPTORS_PERCENT) / 100);
  const shares = loggedShares(capacity, 'control plane', log);
  const listener = net.createServer({ noDelay: true }, (socket) => {
    if (!shares.admit(socket)) return;
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
    injector.injectConnection(socket);
  });
  const stopRotating = keepServingCertificate(authority, [CONTROL_PLANE_NAME, address], log, (context) =>
    credentials.rotate(context),
  );
  const cutAll = (): void => sockets.forEach((socket) => socket.destroy());
  // A client's chain is checked only at the handshake. Proxies reconnect with the certificate that they have now.
  const stopCutting = authority.onRootWithdrawn(cutAll);
  const close = (): void => {
    stopRotating();
    stopCutting();
    listener.close();
    server.forceShutdown();
    cutAll();
  };

  try {
    await listen(listener, address, options.port, log);
  } catch (error) {
    close();
    throw error;
  }
  return { port: (listener.address() as net.AddressInfo).port, close };
}
