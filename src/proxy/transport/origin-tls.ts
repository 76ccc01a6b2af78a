// TLS towards servers outside the mesh, as a DestinationRule's SIMPLE and MUTUAL modes ask for it.
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import {
  type SecureContext,
  type SecureContextOptions,
  type TLSSocket,
  checkServerIdentity,
  connect,
  createSecureContext,
} from 'node:tls';
import type { TlsOrigination } from '#proto/upstream';
import { curveList } from '../../pki/curves.ts';
import type { Handshake } from './dial.ts';
import type { Traffic } from './mesh-tls.ts';

/** Files are read again after this long, so that a mounted Secret can be replaced. */
const RELOAD_MS = 60_000;
const ALPN: Record<Traffic, string[] | undefined> = { http1: ['http/1.1'], http2: ['h2'], tcp: undefined };

function pem(textOrPath: string): string | undefined {
  if (textOrPath === '') return undefined;
  return textOrPath.includes('-----BEGIN') ? textOrPath : readFileSync(textOrPath, 'utf8');
}

/** Why the certificate does not hold `name` (a host, an address or a URI), if it does not. */
function mismatch(socket: TLSSocket, name: string): Error | undefined {
  const certificate = socket.getPeerCertificate();
  if (!name.includes('://')) return checkServerIdentity(name, certificate);
  const holds = certificate.subjectaltname?.split(', ').includes(`URI:${name}`);
  return holds ? undefined : new Error(`the server's certificate does not name ${name}`);
}

export class OriginTls {
  readonly #config: TlsOrigination;
  #context: SecureContext | undefined;
  #loadedAt = 0;

  constructor(config: TlsOrigination) {
    this.#config = config;
  }

  /** The name to ask for when the request is for `host`. Connections are shared only under one name. */
  serverName(host: string): string {
    return this.#config.sni || host;
  }

  handshake(serverName: string, traffic: Traffic): Handshake {
    const { insecureSkipVerify, subjectAltNames } = this.#config;
    return {
      start: (socket) =>
        connect({
          socket,
          servername: isIP(serverName) ? undefined : serverName,
          secureContext: this.#currentContext(),
          ALPNProtocols: ALPN[traffic],
          rejectUnauthorized: !insecureSkipVerify,
          // `verify` checks the name, against more than Node would.
          checkServerIdentity: () => undefined,
        }),
      verify: (socket) => {
        if (insecureSkipVerify) return '';
        const errors = (subjectAltNames.length > 0 ? subjectAltNames : [serverName]).map((name) =>
          mismatch(socket, name),
        );
        return errors.includes(undefined) ? '' : (errors[0] as Error);
      },
    };
  }

  #protocol(): SecureContextOptions {
    const { minVersion, ciphers, curves } = this.#config;
    return {
      minVersion: minVersion === 'TLSv1.3' ? minVersion : 'TLSv1.2',
      ciphers: ciphers || undefined,
      ecdhCurve: curveList(curves),
    };
  }

  #currentContext(): SecureContext {
    if (this.#context && performance.now() - this.#loadedAt < RELOAD_MS) return this.#context;
    const { unavailable, caCertificates, caCrl, clientCertificate, privateKey } = this.#config;
    if (unavailable) throw new Error(unavailable);
    const [ca, crl, cert, key] = [caCertificates, caCrl, clientCertificate, privateKey].map(pem);
    // Node would read an empty file as "trust the system's roots".
    if (ca?.includes('-----BEGIN') === false) throw new Error(`${caCertificates} holds no certificate`);
    this.#context = createSecureContext({ ca, crl, cert, key, ...this.#protocol() });
    this.#loadedAt = performance.now();
    return this.#context;
  }
}
