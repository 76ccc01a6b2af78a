import { constants, createHash } from 'node:crypto';
import type { SecureVersion, TlsOptions } from 'node:tls';
import type { ServerTls } from '#proto/gateway';
import { curveList } from '../../pki/curves.ts';

const TLS13_CIPHERS = 'TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256';
const MODERN_CIPHERS = 'ECDHE+AES128+AESGCM:ECDHE+AESGCM:ECDHE+CHACHA20';
const HTTP1_ALPN = ['http/1.1', 'http/1.0'];

const digestOf = (value: unknown): string => createHash('sha256').update(JSON.stringify(value)).digest('base64');

/** How a host ends TLS, apart from the certificate that it shows. */
export class TlsSettings {
  readonly config: ServerTls;
  /** Equal for equal demands on the client's certificate. Empty for none. */
  readonly clientKey: string;
  /** Equal for equal versions and ciphers. */
  readonly protocolKey: string;

  constructor(config: ServerTls) {
    const { client, minVersion, maxVersion, ciphers, curves, preferServerCiphers, disableHttp2 } = (this.config =
      config);
    this.clientKey = client ? digestOf(client) : '';
    this.protocolKey = digestOf([minVersion, maxVersion, ciphers, curves, preferServerCiphers, disableHttp2]);
  }

  /** Node refuses those that it cannot use. */
  get options(): TlsOptions {
    const { client, minVersion, maxVersion, ciphers, curves, preferServerCiphers, disableHttp2 } = this.config;
    // OpenSSL 3 speaks the old versions only at its lowest security level.
    const level = minVersion === 'TLSv1' || minVersion === 'TLSv1.1' ? ':@SECLEVEL=0' : '';
    return {
      minVersion: (minVersion || 'TLSv1.2') as SecureVersion,
      maxVersion: (maxVersion || 'TLSv1.3') as SecureVersion,
      ciphers: `${TLS13_CIPHERS}:${ciphers || MODERN_CIPHERS}${level}`,
      ecdhCurve: curveList(curves),
      honorCipherOrder: preferServerCiphers,
      ALPNProtocols: disableHttp2 ? HTTP1_ALPN : ['h2', ...HTTP1_ALPN],
      ...(client && {
        requestCert: true,
        // `examineClient` decides.
        rejectUnauthorized: false,
        ca: client.caCertificates || undefined,
        crl: client.crl || undefined,
        // A resumed session would skip the checks of chain and expiry.
        secureOptions: constants.SSL_OP_NO_TICKET,
      }),
    };
  }
}
