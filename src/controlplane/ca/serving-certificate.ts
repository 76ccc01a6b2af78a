import { constants } from 'node:crypto';
import type { SecureContextOptions } from 'node:tls';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { generateKey, privateKeyPem } from '../../pki/keys.ts';
import { scheduleRenewal } from '../../pki/renewal.ts';
import type { CertificateAuthority } from './authority.ts';

const RETRY_WINDOW_MS = 60_000;
/** Without tickets no session is resumed, which would skip the checks of chain and expiry. */
const SETTINGS = { minVersion: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_TICKET } as const;

/**
 * Calls `use` with a certificate for `hosts`: now, at each half-life, and when the issuer changes. The options are
 * whole each time, because `setSecureContext` clears what it is not given. Returns a way to stop.
 */
export function keepServingCertificate(
  authority: CertificateAuthority,
  hosts: readonly string[],
  log: Logger,
  use: (options: SecureContextOptions & { key: string; cert: string }) => void,
): () => void {
  let cancelRenewal: (() => void) | undefined;
  const renew = (): void => {
    cancelRenewal?.();
    try {
      const key = generateKey();
      const { chain, expiresAt } = authority.signServer(key, hosts);
      use({ key: privateKeyPem(key), cert: chain, ca: authority.issuer.roots, ...SETTINGS });
      cancelRenewal = scheduleRenewal(expiresAt, renew);
    } catch (error) {
      log.error({ cause: messageOf(error) }, "cannot make the control plane's own certificate");
      cancelRenewal = scheduleRenewal(Date.now() + RETRY_WINDOW_MS, renew);
    }
  };
  renew();
  const stopListening = authority.onIssuerChange(renew);
  return () => {
    stopListening();
    cancelRenewal?.();
  };
}
