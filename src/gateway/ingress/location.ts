import type { Location as LocationConfig } from '#proto/gateway';
import { AddressRules } from '../../policy/ingress-access.ts';
import type { GatewayContext } from '../context.ts';
import type { Authenticator } from '../login/authenticator.ts';
import { SingleSignOn } from '../login/single-sign-on.ts';
import { type LocationLabels, labelsOf } from '../metrics/ingress-metrics.ts';
import type { Login } from './access.ts';
import { BasicAuth } from './basic-auth.ts';
import type { ClientLimiter } from './client-limits.ts';
import { ExternalAuth } from './external-auth.ts';

/** One path of an Ingress, compiled. */
export class Location {
  readonly config: LocationConfig;
  readonly labels: LocationLabels;
  readonly addresses: AddressRules;
  readonly limiter: ClientLimiter | undefined;
  readonly logins: Login[] = [];

  /** Throws on a rule that cannot be enforced. */
  constructor(
    config: LocationConfig,
    siteName: string,
    context: GatewayContext,
    authenticator: Authenticator | undefined,
  ) {
    const { limits, basicAuth, externalAuth } = (this.config = config);
    this.labels = labelsOf(siteName, config);
    this.addresses = new AddressRules(config);
    this.limiter = limits && context.clientLimiters.of(limits);
    if (basicAuth) this.logins.push(new BasicAuth(basicAuth, context.passwords));
    if (externalAuth?.byAuthenticator) this.logins.push(new SingleSignOn(externalAuth, authenticator));
    else if (externalAuth) this.logins.push(new ExternalAuth(externalAuth, context.backends));
  }
}
