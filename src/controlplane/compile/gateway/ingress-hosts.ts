// One name's Ingresses, merged. It reads those alone, so that a change to an Ingress recompiles only its own names.
import { Authenticator, type Location, VirtualHost } from '#proto/gateway';
import { Forward, HttpMatch, HttpRoute, TcpRoute } from '#proto/routing';
import { identityKey } from '../../../base/tracking.ts';
import { inletOf } from '../../../resources/kinds/ingress-nginx-controller.ts';
import { resourceId } from '../../../resources/resource.ts';
import { groupBy, uniqueBy } from '../matching.ts';
import { stringMatch } from '../security/request-match.ts';
import { authenticatorOf, certificateOfClaim, type Claim, claimOn } from './authenticators.ts';
import { defaultBackendOf, plainDestinationOf, type Scope } from './backends.ts';
import { ANY_HOST, hostsOf, ingressesNamed, otherWwwName } from './identity.ts';
import { asksForTls, certificatesFor, serverTlsOf, settleClients } from './ingress-tls.ts';
import { authPrefixOf, type HostScope, locationOf } from './locations.ts';
import { keyOfRule, type Member, memberOf, type Rule, rulesOf, sourcesOf } from './member.ts';
import { asksForRegex, inMatchOrder, slashlessPathOf } from './paths.ts';
import { redirectTo, routesOf } from './routes.ts';
import { certifies } from './secrets.ts';
import { usesAuthenticator } from './single-sign-on.ts';

const membersNamed = ({ mesh, owner }: Scope, name: string): Member[] =>
  ingressesNamed(mesh, owner, name).flatMap((ingress) => memberOf(ingress, owner) ?? []);

const isMain = ({ given }: Member): boolean => !given.canary;

/** A canary is behind its main Ingress's guards, so it may ask for no others. Logins stay in their namespace. */
const mayJoin = (canary: Member, main: Member, location: Location | undefined): boolean =>
  canary.refusal === undefined &&
  (canary.namespace === main.namespace || !usesAuthenticator(location)) &&
  [...canary.guards].every(([key, value]) => main.guards.get(key) === value);

function exactRedirect(rule: Rule, location: number | undefined, path: string, url: string, status: number): HttpRoute {
  const matches = [HttpMatch.create({ path: stringMatch({ exact: path }) })];
  return {
    ...HttpRoute.create({ source: resourceId(rule.member.ingress), location, matches }),
    action: redirectTo(url, status),
  };
}

function allRoutes(
  scope: HostScope,
  rules: readonly Rule[],
  canaries: readonly Rule[],
  locations: readonly Location[],
): HttpRoute[] {
  const paths = new Set(rules.map(({ path }) => path));
  const canariesByKey = new Map(groupBy(canaries, keyOfRule).map((group) => [keyOfRule(group[0]), group]));
  const rooted = rules.find(({ member }) => member.refusal === undefined && member.settings['app-root']);
  const appRoot = rooted?.member.settings['app-root'];
  const rest = defaultBackendOf(scope);
  return [
    ...(rooted && appRoot !== '/'
      ? [exactRedirect(rooted, undefined, '/', `$scheme://$http_host${appRoot}`, 302)]
      : []),
    ...rules.flatMap((rule, location) => {
      const canary = canariesByKey
        .get(keyOfRule(rule))
        ?.find(({ member }) => mayJoin(member, rule.member, locations[location]));
      const bare = scope.regex ? undefined : slashlessPathOf(rule, paths);
      return [
        ...routesOf(scope, rule, canary, location),
        ...(bare ? [exactRedirect(rule, location, bare, `$scheme://$http_host${rule.path}$is_args$args`, 301)] : []),
      ];
    }),
    ...(rest
      ? [HttpRoute.create({ action: { $case: 'forward', value: Forward.create({ destinations: [rest] }) } })]
      : []),
  ];
}

function passthroughOf(scope: Scope, rules: readonly Rule[]): Partial<VirtualHost> {
  const { controller } = scope.owner;
  if (controller && !inletOf(controller.spec).passthrough) return {};
  const root = rules.find(({ path, member }) => path === '/' && member.settings['ssl-passthrough']);
  const to = root && root.member.refusal === undefined ? plainDestinationOf(scope, root) : undefined;
  if (!root || !to) return {};
  const { settings, ingress } = root.member;
  // The class's own login cannot be asked of a connection that is passed through.
  if (settings[`${authPrefixOf(settings)}-url`] !== undefined) return {};
  return {
    passthrough: [TcpRoute.create({ source: resourceId(ingress), destinations: [to] })],
    passthroughSources: sourcesOf(settings),
  };
}

const isOwnTo = (claim: Claim | undefined, { namespace }: Member): boolean =>
  !claim || claim.authenticator.metadata.namespace === namespace;

/** On a host with a login, the certificates of the login's own namespace come first. */
function certificatesOf({ mesh }: Scope, members: readonly Member[], host: string, claim: Claim | undefined): string[] {
  const any = certificatesFor(mesh, members, host);
  if (!claim) return any;
  const own = members.filter((member) => isOwnTo(claim, member));
  const named = certificateOfClaim(claim).filter((secret) => certifies(mesh, secret, host));
  return [...certificatesFor(mesh, own, host), ...named, ...any].slice(0, 1);
}

function realHost(scope: Scope, host: string): VirtualHost | undefined {
  const { mesh, owner } = scope;
  return mesh.shared(`ingress host ${identityKey(owner)} ${host}`, () => {
    const listed = membersNamed(scope, host).filter(({ ingress }) => hostsOf(ingress).includes(host));
    const { client, members } = settleClients(mesh, listed);
    const mains = members.filter(isMain);
    if (mains.length === 0 && !(host === ANY_HOST && owner.settings['default-backend-service'])) return undefined;
    const rulesIn = (some: Member[]): Rule[] => some.flatMap((member) => rulesOf(member, host));
    const winners = uniqueBy(rulesIn(mains), keyOfRule);
    const regex = winners.some(asksForRegex);
    const rules = inMatchOrder(winners, regex);
    const claim = claimOn(scope, host);
    const certificates = certificatesOf(scope, mains, host, claim);
    const hasTls =
      certificates.length > 0 ||
      Boolean(claim?.application.ingressSecretName) ||
      mains.some((member) => asksForTls(member, host));
    const hostScope = { ...scope, host, regex, hasTls };
    const locations = rules.map((rule) => locationOf(hostScope, rule));
    const tuned = mains.find(({ given }) => given['ssl-ciphers'] ?? given['ssl-prefer-server-ciphers'] !== undefined);
    return {
      ...VirtualHost.create({ name: host, ingress: true }),
      tls: serverTlsOf(mesh, (tuned ?? owner).settings, certificates, client),
      routes: allRoutes(hostScope, rules, rulesIn(members.filter((member) => !isMain(member))), locations),
      locations,
      authenticator: claim && authenticatorOf(scope, claim),
      ...passthroughOf(
        scope,
        rules.filter(({ member }) => isOwnTo(claim, member)),
      ),
    };
  });
}

/** An alias has a login only as another domain of the same authenticator. */
function aliasOf(scope: Scope, original: VirtualHost, name: string, members: readonly Member[]): VirtualHost {
  const claimed = claimOn(scope, name);
  const source = original.authenticator?.source;
  const claim = claimed && resourceId(claimed.authenticator) === source ? claimed : undefined;
  const certificates = certificatesOf(scope, members, name, claim);
  const unavailable = `auth-url: ${source} does not serve the alias ${name}`;
  // Its open paths lead to the same application, which must get no client's identity by this name either.
  const closed = source === undefined ? undefined : Authenticator.create({ source, domain: name, unavailable });
  return {
    ...original,
    name,
    tls: original.tls && certificates.length > 0 ? { ...original.tls, certificates } : original.tls,
    authenticator: claim ? authenticatorOf(scope, claim) : closed,
    locations: original.locations.map((location) =>
      claim || !usesAuthenticator(location) ? location : { ...location, externalAuth: undefined, unavailable },
    ),
  };
}

function derivedHost(scope: Scope, name: string): VirtualHost | undefined {
  const { mesh, owner } = scope;
  const members = membersNamed(scope, name).filter(isMain);
  const [aliased] = members
    .filter(({ given }) => given['server-alias']?.includes(name))
    .flatMap(({ ingress }) => hostsOf(ingress));
  const original = aliased === undefined ? undefined : realHost(scope, aliased);
  if (original) return aliasOf(scope, original, name, members);
  const certificates = certificatesFor(mesh, members, name);
  const redirecting = members.find(({ given, refusal }) => given['from-to-www-redirect'] && refusal === undefined);
  if (!redirecting) return undefined;
  const twin = hostsOf(redirecting.ingress).find((host) => otherWwwName(host) === name);
  const action = redirectTo(`$scheme://${twin}$request_uri`, owner.settings['http-redirect-code']);
  const routes = [{ ...HttpRoute.create({ source: resourceId(redirecting.ingress) }), action }];
  return {
    ...VirtualHost.create({ name, ingress: true }),
    tls: serverTlsOf(mesh, owner.settings, certificates),
    routes,
  };
}

/** Without its table. A host of a rule wins over an alias of that name. */
export const ingressHost = (scope: Scope, name: string): VirtualHost | undefined =>
  realHost(scope, name) ?? derivedHost(scope, name);
