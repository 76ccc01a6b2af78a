// An `auth-url` that names a DexAuthenticator, which the gateway then answers for.
import type { ExternalAuth, Location } from '#proto/gateway';
import { LOGIN_ROOT } from '../../../base/login-paths.ts';
import { resourceId } from '../../../resources/resource.ts';
import { claimOn, obstacleTo } from './authenticators.ts';
import type { Scope } from './backends.ts';

const AUTH_URL = new RegExp(`^[^/]+//([^/?#]+?)(?::\\d+)?${LOGIN_ROOT}/auth/?([?#].*)?$`);
const SERVICE = /^(.+)-dex-authenticator(?:\.([^.]+)(?:\.svc(?:\.(.+?))?)?)?\.?$/;
const OWN_HOST = /^\$\{?(?:host|http_host|best_http_host|server_name)\}?$/;
const SIGN_IN_URL = new RegExp(`^(?:[^/]+//[^/?#]+)?(${LOGIN_ROOT}/(?:sign_in|start)(?:\\?.*)?)$`);

interface Name {
  readonly name: string;
  readonly namespace: string;
}

/** Or why there is none, though one is meant. */
function nameIn(scope: Scope, host: string, authority: string, home: string): Name | string | undefined {
  const { dnsDomain, store, config } = scope.mesh;
  if (OWN_HOST.test(authority) || authority.toLowerCase() === host) {
    // To ask the host would let any Ingress that takes this path say who may pass.
    const missing = config.oidcProvider && `no DexAuthenticator serves ${host}`;
    return claimOn(scope, host)?.authenticator.metadata ?? missing;
  }
  const [, name, namespace = home, suffix = dnsDomain] = SERVICE.exec(authority.toLowerCase()) ?? [];
  if (name === undefined || (suffix !== dnsDomain && suffix !== 'cluster.local')) return undefined;
  // Where Deckhouse's own pods still serve it, they are asked like any other server.
  const isElsewhere =
    store.find('Service', namespace, `${name}-dex-authenticator`) &&
    !(config.oidcProvider && store.find('DexAuthenticator', namespace, name));
  return isElsewhere ? undefined : { name, namespace };
}

/**
 * What takes the place of `auth` for an Ingress of `namespace`, or why its paths are closed. Nothing for an ordinary
 * `auth-url`. `home` is where a short name is looked for.
 */
export function singleSignOnOf(
  scope: Scope & { readonly host: string },
  auth: ExternalAuth,
  namespace: string,
  home: string,
): ExternalAuth | string | undefined {
  const [, authority, query] = AUTH_URL.exec(auth.url) ?? [];
  const metadata = authority === undefined ? undefined : nameIn(scope, scope.host, authority, home);
  if (typeof metadata !== 'object') return metadata;
  const id = resourceId({ kind: 'DexAuthenticator', metadata });
  const authenticator = scope.mesh.store.find('DexAuthenticator', metadata.namespace, metadata.name);
  if (!authenticator) return `there is no ${id}`;
  if (metadata.namespace !== namespace) return `${id} is in another namespace`;
  if (query) return `${id} takes no query; use its allowedGroups and allowedEmails`;
  const obstacle = obstacleTo(scope, authenticator, scope.host);
  if (obstacle) return `${id}: ${obstacle}`;
  // A cookie holds for one domain, so each has to log in by itself.
  const [, ownPage] = SIGN_IN_URL.exec(auth.signinUrl) ?? [];
  return {
    ...auth,
    ...(ownPage && { signinUrl: ownPage, signinParameter: '' }),
    destination: undefined,
    byAuthenticator: true,
    // A refreshed login must reach the browser, whatever the backend answers.
    alwaysSetCookie: true,
  };
}

export const usesAuthenticator = (location: Location | undefined): boolean =>
  location?.externalAuth?.byAuthenticator === true;
