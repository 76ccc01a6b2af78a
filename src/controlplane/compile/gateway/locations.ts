// What happens around the routes of one path: redirects to HTTPS, limits, and who may pass.
import { ClientLimits, ExternalAuth, Location } from '#proto/gateway';
import { BackendSettings, Destination } from '#proto/routing';
import { RateLimit } from '#proto/security';
import { candidateHosts, canonicalHost } from '../../../base/host-names.ts';
import { authorityOf, namesOwnHost } from '../../../resources/ingress/ingress.ts';
import type { Settings } from '../../../resources/ingress/settings.ts';
import { qualifiedName } from '../../store/table.ts';
import { referredService } from '../catalog.ts';
import { defaultBackendOf, type Scope } from './backends.ts';
import { additionalHeadersOf } from './controller.ts';
import { ANY_HOST } from './identity.ts';
import { type Member, type Rule, sourcesOf } from './member.ts';
import { secretData, secretName, usersIn } from './secrets.ts';
import { singleSignOnOf } from './single-sign-on.ts';

const MAX_UINT32 = 2 ** 32 - 1;

export interface HostScope extends Scope {
  readonly host: string;
  readonly hasTls: boolean;
  readonly regex: boolean;
}

function limitsOf({ settings, ingress }: Member): ClientLimits | undefined {
  const name = qualifiedName(ingress);
  const rate = (key: 'limit-rps' | 'limit-rpm', periodMs: number): RateLimit[] => {
    const requests = settings[key];
    if (!requests) return [];
    // nginx's burst is what may come on top of the first request.
    const burst = Math.min(requests * settings['limit-burst-multiplier'] + 1, MAX_UINT32);
    return [
      RateLimit.create({ name: `${name} ${key}`, requests, periodMs, burst, key: { $case: 'address', value: true } }),
    ];
  };
  const rates = [...rate('limit-rps', 1000), ...rate('limit-rpm', 60_000)];
  if (rates.length === 0 && !settings['limit-connections']) return undefined;
  return ClientLimits.create({
    name,
    rates,
    rateStatus: settings['limit-req-status-code'],
    maxConnections: settings['limit-connections'],
    connectionsStatus: settings['limit-conn-status-code'],
    exempt: settings['limit-allowlist'] ?? settings['limit-whitelist'],
  });
}

/** The service of the mesh that an URL names, if any. */
function authorizerOf({ mesh, owner }: Scope, namespace: string, url: string): Destination | undefined {
  const [, name = '', port] = /^([\w.-]+)(?::(\d+))?$/.exec(authorityOf(url)) ?? [];
  const [service] = candidateHosts(canonicalHost(name), namespace, mesh.dnsDomain)
    .filter((host) => host.endsWith(`.svc.${mesh.dnsDomain}`) && !host.startsWith('*'))
    .flatMap((host) => referredService(mesh, owner.caller, host) ?? []);
  if (!service || service.parts[0].external) return undefined;
  // The mesh knows where the service's endpoints are, and their certificates are commonly self-signed.
  const backend = url.startsWith('https:')
    ? BackendSettings.create({ tls: { sni: name, insecureSkipVerify: true } })
    : undefined;
  return Destination.create({ host: service.host, port: Number(port ?? (backend ? 443 : 80)), weight: 1, backend });
}

export const authPrefixOf = (settings: Settings): 'auth' | 'global-auth' =>
  settings['auth-url'] === undefined && settings['enable-global-auth'] ? 'global-auth' : 'auth';

/** Or why the paths are closed. */
function externalAuthOf(scope: HostScope, { settings, namespace }: Member): ExternalAuth | string | undefined {
  const prefix = authPrefixOf(settings);
  const url = settings[`${prefix}-url`];
  if (url === undefined) return undefined;
  const redirect = settings[`${prefix}-request-redirect`];
  const cacheKey = settings[`${prefix}-cache-key`];
  // A short name in the class's URL must not mean a Service that the Ingress's owner controls.
  const home = prefix === 'auth' ? namespace : scope.owner.caller.namespace;
  const auth = ExternalAuth.create({
    url,
    destination: authorizerOf(scope, home, url),
    method: settings[`${prefix}-method`],
    requestHeaders: [
      { name: 'X-Original-URL', value: '$scheme://$http_host$request_uri' },
      { name: 'X-Original-Method', value: '$request_method' },
      { name: 'X-Auth-Request-Redirect', value: redirect ?? '$request_uri' },
    ],
    responseHeaders: settings[`${prefix}-response-headers`],
    signinUrl: settings[`${prefix}-signin`],
    signinParameter: settings[`${prefix}-signin-redirect-param`],
    alwaysSetCookie: settings[`${prefix}-always-set-cookie`],
    cacheKey,
    cacheMs: cacheKey ? settings[`${prefix}-cache-duration`] : undefined,
  });
  return singleSignOnOf(scope, auth, namespace, home) ?? auth;
}

function loginOf(scope: HostScope, member: Member): Partial<Location> {
  const { settings, namespace } = member;
  const externalAuth = externalAuthOf(scope, member);
  if (typeof externalAuth === 'string') return { unavailable: `auth-url: ${externalAuth}` };
  if (scope.host === ANY_HOST && namesOwnHost(externalAuth?.url ?? ''))
    return { unavailable: 'auth-url: in a rule without a host, $host would let a client choose the server' };
  const reference = settings['auth-type'] && settings['auth-secret'];
  if (!reference) return { externalAuth };
  const secret = secretName(namespace, reference.name);
  const users = usersIn(secretData(scope.mesh, secret), settings['auth-secret-type']);
  if (!users) return { unavailable: `auth-secret: there is no Secret ${secret} with users` };
  return { externalAuth, basicAuth: { realm: settings['auth-realm'] ?? '', users } };
}

/** In a regex, what follows the prefix could match any other path. */
const isUnder = (prefixes: readonly string[], path: string): boolean =>
  !path.includes('|') && prefixes.some((prefix) => path.startsWith(prefix));

export function locationOf(scope: HostScope, { member, path, backend: { service } }: Rule): Location {
  const { settings, refusal } = member;
  const names = {
    namespace: member.namespace,
    ingress: member.ingress.metadata.name,
    service: service?.name,
    servicePort: String(service?.port.name || (service?.port.number ?? '')),
    path,
  };
  if (refusal !== undefined) return Location.create({ ...names, unavailable: refusal });
  const redirects = settings['force-ssl-redirect'] || (settings['ssl-redirect'] && scope.hasTls);
  const isOpen = isUnder(settings['no-auth-locations'], path);
  const statuses = settings['custom-http-errors'];
  const headers = { Host: settings['upstream-vhost'], 'X-Forwarded-Prefix': settings['x-forwarded-prefix'] };
  return Location.create({
    ...names,
    httpsRedirect:
      redirects && !isUnder(settings['no-tls-redirect-locations'], path)
        ? { status: settings['http-redirect-code'], keepTrailingSlash: settings['preserve-trailing-slash'] }
        : undefined,
    withoutClientCertificate: isOpen,
    maxBodyBytes: settings['proxy-body-size'],
    limits: limitsOf(member),
    sources: sourcesOf(settings),
    satisfyAny: settings.satisfy === 'any',
    requestHeaders: [
      ...additionalHeadersOf(scope.owner.controller),
      ...Object.entries(headers).flatMap(([name, value]) => (value ? [{ name, value }] : [])),
    ],
    readTimeoutMs: settings['proxy-read-timeout'],
    sendTimeoutMs: settings['proxy-send-timeout'],
    customErrors: statuses && { statuses, backend: defaultBackendOf(scope, member) },
    ...(!isOpen && loginOf(scope, member)),
  });
}
