// TLS to the control plane. With its own credentials, grpc-js never closes a connection whose channel was closed during
// the handshake, so each attempt on a frozen control plane would cost a descriptor for good.
import tls from 'node:tls';
import { CallCredentials, ChannelCredentials, type experimental } from '@grpc/grpc-js';
import { CONTROL_PLANE_NAME } from '../../base/control-channel.ts';
import { MESH_CURVES } from '../../pki/curves.ts';

/** For a healthy connection to say its goodbye. */
const LINGER_MS = 1000;

class Connector implements experimental.SecureConnector {
  readonly #context: tls.SecureContext;
  readonly #sockets = new Set<tls.TLSSocket>();
  #destroyed = false;

  constructor(context: tls.SecureContext) {
    this.#context = context;
  }

  connect(socket: tls.ConnectionOptions['socket']): Promise<experimental.SecureConnectResult> {
    if (this.#destroyed) return Promise.reject(new Error('the channel is closed'));
    const secured = tls.connect({
      socket,
      secureContext: this.#context,
      servername: CONTROL_PLANE_NAME,
      ALPNProtocols: ['h2'],
      rejectUnauthorized: true,
    });
    this.#sockets.add(secured);
    return new Promise((resolve, reject) => {
      secured.on('secureConnect', () => resolve({ socket: secured, secure: true })).on('error', reject);
      secured.on('close', () => {
        this.#sockets.delete(secured);
        reject(new Error('the connection closed during the TLS handshake'));
      });
    });
  }

  waitForReady(): Promise<void> {
    return Promise.resolve();
  }

  getCallCredentials(): CallCredentials {
    return CallCredentials.createEmpty();
  }

  destroy(): void {
    this.#destroyed = true;
    for (const socket of this.#sockets) setTimeout(() => socket.destroy(), LINGER_MS).unref();
  }
}

export class ControlPlaneCredentials extends ChannelCredentials {
  readonly #context: tls.SecureContext;

  /** In PEM. Without a key and a certificate, the caller is anonymous. */
  constructor(options: Pick<tls.SecureContextOptions, 'ca' | 'key' | 'cert'>) {
    super();
    this.#context = tls.createSecureContext({ ...options, ecdhCurve: MESH_CURVES });
  }

  override _isSecure(): boolean {
    return true;
  }

  override _equals(other: ChannelCredentials): boolean {
    return other === this;
  }

  override _createSecureConnector(): experimental.SecureConnector {
    return new Connector(this.#context);
  }
}
