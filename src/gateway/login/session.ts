// One user's login, and what an application is told of it.
import type { Authenticator } from '#proto/gateway';

export interface Identity {
  readonly subject: string;
  readonly username?: string | undefined;
  readonly email?: string | undefined;
  /** Absent if the provider does not say. */
  readonly emailVerified?: boolean | undefined;
  readonly groups: readonly string[];
}

/** What the provider has vouched for. Times are milliseconds since 1970. */
export interface Grant extends Identity {
  readonly checkedAt: number;
  /** Of the provider's token. */
  readonly expiresAt: number;
  readonly refreshToken?: string | undefined;
  readonly idToken?: string | undefined;
}

/** The content of a version 1 cookie: a field may be added, but none changed. */
export interface Session extends Grant {
  /** Stays the same through every refresh. */
  readonly id: string;
}

export const IDENTITY_PREFIX = 'x-auth-request-';

/** The ID token is most of a cookie's size, so it is kept only where it is used. */
export const sessionOf = (id: string, grant: Grant, { sendAuthorization }: Authenticator): Session => ({
  ...grant,
  id,
  idToken: sendAuthorization ? grant.idToken : undefined,
});

/** Unicode's rules would make a `k` of the Kelvin sign. */
const lowerAscii = (text: string): string => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

export class AllowedUsers {
  readonly #groups: Set<string>;
  readonly #emails: Set<string>;

  constructor({ allowedGroups, allowedEmails }: Authenticator) {
    this.#groups = new Set(allowedGroups);
    this.#emails = new Set(allowedEmails.map(lowerAscii));
  }

  /** Why this user is refused, if so. */
  objectionTo({ groups, email = '', emailVerified }: Identity): string | undefined {
    if (this.#groups.size > 0 && !groups.some((group) => this.#groups.has(group))) return 'is in none of allowedGroups';
    if (this.#emails.size === 0) return undefined;
    if (!this.#emails.has(lowerAscii(email))) return 'is not in allowedEmails';
    return emailVerified ? undefined : 'has an address that the provider has not verified';
  }
}

/** The headers that `auth-response-headers` may list, by their lower-case names. */
export const IDENTITY_HEADERS = new Map<string, (identity: Identity) => string | undefined>([
  [`${IDENTITY_PREFIX}user`, ({ subject }) => subject],
  [`${IDENTITY_PREFIX}preferred-username`, ({ username }) => username],
  [`${IDENTITY_PREFIX}email`, ({ email, emailVerified }) => (emailVerified === false ? undefined : email)],
  // A name with a comma would be read as two.
  [`${IDENTITY_PREFIX}groups`, ({ groups }) => groups.filter((group) => !group.includes(',')).join(',')],
]);
