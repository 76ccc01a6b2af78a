// Where an Ingress sends requests, and how it balances them.
import { Protocol } from '#proto/common';
import { BackendSettings, Destination } from '#proto/routing';
import { Algorithm, Balancer, Cookie, Session, TlsOrigination } from '#proto/upstream';
import type { Settings } from '../../../resources/ingress/settings.ts';
import { resourceId } from '../../../resources/resource.ts';
import { followAliases, referredService } from '../catalog.ts';
import { qualifyHost } from '../matching.ts';
import type { Mesh } from '../mesh.ts';
import { sessionScopeOf } from '../sessions.ts';
import { tlsDefaultsOf } from '../tls-defaults.ts';
import type { IngressClass } from './identity.ts';
import type { Member, Rule } from './member.ts';
import { certificateIn, secretData, secretName, trustIn } from './secrets.ts';

const RING_SIZE = 1024;

export interface Scope {
  readonly mesh: Mesh;
  readonly owner: IngressClass;
}

/** Without a port, the service's first. If either is missing, the destination leads nowhere, which gives 503. */
export function serviceDestination(
  { mesh, owner }: Scope,
  namespace: string,
  name: string,
  port: { name?: string; number?: number } = {},
): Destination {
  const host = qualifyHost(name, namespace, mesh.dnsDomain);
  const named = referredService(mesh, owner.caller, host);
  const listed = named?.ports.find((each) => !port.name || each.name === port.name);
  return Destination.create({
    host: followAliases(mesh, owner.caller, named)?.host ?? host,
    // 0 would mean the port that was dialled.
    port: port.number || (listed?.number ?? 2 ** 16),
    weight: 1,
  });
}

export function defaultBackendOf(scope: Scope, member?: Member): Destination | undefined {
  const own = member?.settings['default-backend'];
  if (own) return serviceDestination(scope, member.namespace, own);
  const shared = scope.owner.settings['default-backend-service'];
  return shared && serviceDestination(scope, shared.namespace ?? scope.mesh.systemNamespace, shared.name);
}

function balancerOf(settings: Settings): Balancer {
  const template = settings.affinity ? undefined : settings['upstream-hash-by'];
  if (template === undefined)
    return Balancer.create({ algorithm: settings['load-balance'] === 'ewma' ? Algorithm.EWMA : Algorithm.ROUND_ROBIN });
  const subsetSize = settings['upstream-hash-by-subset'] ? settings['upstream-hash-by-subset-size'] : 0;
  const hashKey = { source: { $case: 'template', value: template } as const, subsetSize };
  return Balancer.create({ algorithm: Algorithm.RING_HASH, tableSize: RING_SIZE, hashKey });
}

/** A browser would never send back a cookie whose path is a regex. */
function cookiePathOf(path: string): string {
  const literal = /^[\w/.~%@=,:-]*/.exec(path)?.[0] ?? '';
  if (literal === path) return path;
  // What a group follows may be a whole segment or the start of one.
  return literal.slice(0, literal.lastIndexOf('/')) || '/';
}

function sessionOf({ sessionKey }: Mesh, { member, path }: Rule, to: Destination): Session | undefined {
  const { settings, ingress } = member;
  if (!settings.affinity) return undefined;
  const sameSite = settings['session-cookie-samesite'];
  const secure = settings['session-cookie-secure'];
  const cookie = Cookie.create({
    name: settings['session-cookie-name'],
    path: settings['session-cookie-path'] ?? cookiePathOf(path),
    domain: settings['session-cookie-domain'],
    maxAgeSeconds: settings['session-cookie-max-age'],
    expiresSeconds: settings['session-cookie-expires'],
    attributes: [...(secure ? ['Secure'] : []), 'HttpOnly', ...(sameSite ? [`SameSite=${sameSite}`] : [])],
    secureOnTls: !secure,
    conditionalSameSiteNone: settings['session-cookie-conditional-samesite-none'],
  });
  return Session.create({
    carrier: { $case: 'cookie', value: cookie },
    scope: sessionScopeOf(sessionKey, `${to.host}:${to.port}`),
    source: resourceId(ingress),
    rebalance: settings['affinity-mode'] === 'balanced',
    retryPinned: !settings['session-cookie-change-on-failure'],
  });
}

function tlsOf(mesh: Mesh, { settings, namespace }: Member, { host }: Destination): TlsOrigination | undefined {
  if (!['HTTPS', 'GRPCS'].includes(settings['backend-protocol'])) return undefined;
  const reference = settings['proxy-ssl-secret'];
  const secret = reference && secretName(namespace, reference.name);
  const data = secret === undefined ? undefined : secretData(mesh, secret);
  const { caCertificates, crl } = trustIn(data);
  const certificate = certificateIn(data);
  const verifies = settings['proxy-ssl-verify'] === 'on';
  const isUsable = secret === undefined || (verifies ? caCertificates !== undefined : data !== undefined);
  return TlsOrigination.create({
    ...tlsDefaultsOf(mesh),
    sni: settings['proxy-ssl-name'] ?? host,
    insecureSkipVerify: !verifies,
    caCertificates,
    caCrl: crl,
    clientCertificate: certificate?.chain,
    privateKey: certificate?.privateKey,
    unavailable: isUsable ? '' : `there is no Secret ${secret} with PEM in ca.crt`,
  });
}

/** Unless the Ingress says otherwise, a port that is declared as HTTP/2 is spoken to as such. */
function protocolOf({ mesh, owner }: Scope, { given }: Member, { host, port }: Destination): Protocol {
  const written = given['backend-protocol'];
  if (written) return written.startsWith('GRPC') ? Protocol.GRPC : Protocol.HTTP1;
  const declared = referredService(mesh, owner.caller, host)?.ports.find(({ number }) => number === port)?.protocol;
  return declared === Protocol.HTTP2 || declared === Protocol.GRPC ? declared : Protocol.HTTP1;
}

export function plainDestinationOf(scope: Scope, { member, backend: { service } }: Rule): Destination | undefined {
  return service && serviceDestination(scope, member.namespace, service.name, service.port);
}

/** A canary has its own backend and balancing, and takes the rest from `main`. */
export function destinationOf(scope: Scope, rule: Rule, main = rule): Destination | undefined {
  const to = plainDestinationOf(scope, rule);
  if (!to) return undefined;
  const { settings } = rule.member;
  const inherited = main.member.settings;
  const follows = inherited.affinity && settings['affinity-canary-behavior'] === 'sticky';
  const pinning = settings['service-upstream']
    ? {}
    : { balancer: balancerOf(settings), session: sessionOf(scope.mesh, follows ? main : rule, to) };
  const backend = BackendSettings.create({
    ...pinning,
    connectTimeoutMs: inherited['proxy-connect-timeout'],
    protocol: protocolOf(scope, main.member, to),
    tls: tlsOf(scope.mesh, main.member, to),
  });
  return { ...to, backend };
}
