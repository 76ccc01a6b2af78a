// Who may use a location of an Ingress, as far as that is known before any login is tried.
import type { ClientValidation, Location } from '#proto/gateway';
import type { HttpRoute } from '#proto/routing';
import { SourceRules } from './ranges.ts';
import { compileRegex } from './regex.ts';

export function hasSubject(subject: string, { subjectPattern }: ClientValidation): boolean {
  try {
    return subjectPattern === '' || compileRegex(subjectPattern).matcher(subject).find();
  } catch {
    return false;
  }
}

/** Whether a host turns away a client that has no certificate. */
export const demandsCertificate = (rules: ClientValidation | undefined): boolean =>
  rules !== undefined && (rules.mode === 'CLIENT_CERTIFICATE_MODE_UNSPECIFIED' || !hasSubject('', rules));

/** Whether such a host still serves this route in plain HTTP. One without a location redirects, or is the default backend. */
export const waivesCertificate = (route: HttpRoute, location: Location | undefined): boolean =>
  location ? location.withoutClientCertificate : route.action?.$case === 'redirect';

/** A location's source ranges, and how `satisfy` combines them with its logins. */
export class AddressRules {
  /** No login helps an address that these refuse, and its preflights are refused too. */
  readonly barrier: SourceRules;
  /** With `satisfy: any`, these let an address in without a login. */
  readonly waiver: SourceRules | undefined;
  readonly #hasLogin: boolean;

  /** Throws on a range that cannot be read. */
  constructor({ sources, satisfyAny, basicAuth, externalAuth }: Location) {
    const { allow = [], deny = [] } = sources ?? {};
    this.barrier = new SourceRules({ deny, allow: satisfyAny ? [] : allow });
    this.waiver = satisfyAny && allow.length > 0 ? new SourceRules({ allow, deny: [] }) : undefined;
    this.#hasLogin = basicAuth !== undefined || externalAuth !== undefined;
  }

  /** For an address that has passed the barrier. */
  decide(address: string): 'admit' | 'refuse' | 'log in' {
    if (this.waiver?.admits(address)) return 'admit';
    if (this.#hasLogin) return 'log in';
    return this.waiver ? 'refuse' : 'admit';
  }
}
