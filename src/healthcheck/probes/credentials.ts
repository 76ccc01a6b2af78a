// A PostgreSQL probe's Secret. No message here quotes any of its values.
import type { SecretContent } from '../../resources/kinds/secret.ts';
import type { PROBE_SECRET_KEYS } from '../../resources/kinds/service-with-healthchecks.ts';
import { either } from '../../resources/schema/rules.ts';

const SECRET_TYPES = ['network.deckhouse.io/postgresql-credentials', 'Opaque'];
const TLS_MODES = ['SkipVerification', 'VerifyCA', 'VerifyAll', 'Disabled'] as const;
const DEFAULT_USER = 'postgres';

export interface Credentials {
  readonly user: string;
  readonly password: string;
  readonly tlsMode: (typeof TLS_MODES)[number];
  readonly clientCert?: string;
  readonly clientKey?: string;
  readonly caCert?: string;
}

/** Nothing if there is no such Secret. */
export type SecretReader = (namespace: string, name: string) => Promise<SecretContent | undefined>;

/** Without a Secret there is nothing to protect, and no way to choose a TLS mode. */
export const ANONYMOUS: Credentials = { user: DEFAULT_USER, password: '', tlsMode: 'Disabled' };

export function readCredentials(name: string, secret: SecretContent | undefined): Credentials {
  if (!secret) throw new Error(`the Secret ${name} does not exist`);
  if (!SECRET_TYPES.includes(secret.type || 'Opaque'))
    throw new Error(`the type of the Secret ${name} must be ${either(SECRET_TYPES)}`);
  const value = (key: (typeof PROBE_SECRET_KEYS)[number]): string | undefined =>
    Buffer.from(secret.data[key] ?? '', 'base64').toString() || undefined;
  const tlsMode = TLS_MODES.find((mode) => mode === (value('tlsMode')?.trim() ?? TLS_MODES[0]));
  if (!tlsMode) throw new Error(`tlsMode in the Secret ${name} must be ${either(TLS_MODES)}`);
  // The public roots would stand in, and with no name to check, anyone's certificate would do.
  if (tlsMode === 'VerifyCA' && !value('caCert')) throw new Error(`VerifyCA needs caCert in the Secret ${name}`);
  return {
    user: value('user') ?? DEFAULT_USER,
    password: value('password') ?? '',
    tlsMode,
    clientCert: value('clientCert'),
    clientKey: value('clientKey'),
    caCert: value('caCert'),
  };
}
