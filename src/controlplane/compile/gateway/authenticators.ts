// Which DexAuthenticator serves a host. A host belongs to the namespace of its oldest Ingress, and no other namespace
// may serve its login or learn who has logged in.
import { createHmac } from 'node:crypto';
import { Authenticator, type OidcClient } from '#proto/gateway';
import { readIngress } from '../../../resources/ingress/ingress.ts';
import { type Application, applicationsOf, type DexAuthenticator } from '../../../resources/kinds/dex-authenticator.ts';
import { resourceId } from '../../../resources/resource.ts';
import { milliseconds } from '../../../resources/schema/fields.ts';
import { Lookup } from '../../store/table.ts';
import type { Mesh } from '../mesh.ts';
import type { Scope } from './backends.ts';
import { hostsOf, ingressesNamed } from './identity.ts';
import { sourcesOf } from './member.ts';
import { clientSecretsOf, NO_PROVIDER, oidcClientOf } from './oidc-client.ts';
import { secretName } from './secrets.ts';

const DEFAULT_LIFETIME = '168h';
/** Browsers keep no cookie for longer. */
const MAX_LIFETIME_MS = 400 * 86_400_000;

/** One domain of a DexAuthenticator. */
export interface Claim {
  readonly authenticator: DexAuthenticator;
  readonly application: Application;
}

const byDomain = ({ store }: Mesh): Lookup<DexAuthenticator> =>
  new Lookup(store.table('DexAuthenticator'), ({ spec }) => applicationsOf(spec).map(({ domain }) => domain));

const claimsOf = ({ owner }: Scope, authenticator: DexAuthenticator): Claim[] =>
  applicationsOf(authenticator.spec)
    .filter(({ ingressClassName }) => owner.names.includes(ingressClassName))
    .map((application) => ({ authenticator, application }));

const claimFor = (scope: Scope, authenticator: DexAuthenticator, host: string): Claim | undefined =>
  claimsOf(scope, authenticator).find(({ application }) => application.domain === host);

/** That of the oldest Ingress with this name, and of the oldest with a rule for it: an alias loses its name to a rule. */
function namespacesOfHost({ mesh, owner }: Scope, host: string): string[] {
  const mains = ingressesNamed(mesh, owner, host).filter((ingress) => !readIngress(ingress).given.canary);
  const oldest = [mains[0], mains.find((ingress) => hostsOf(ingress).includes(host))];
  return [...new Set(oldest.flatMap((ingress) => ingress?.metadata.namespace ?? []))];
}

/** The one that is served: the oldest of the host's own namespace. */
export function claimOn(scope: Scope, host: string): Claim | undefined {
  const { mesh } = scope;
  const claims = mesh
    .lookup(byDomain)
    .get(host)
    .flatMap((authenticator) => claimFor(scope, authenticator, host) ?? []);
  if (claims.length === 0 || !mesh.config.oidcProvider) return undefined;
  const [namespace, rival] = namespacesOfHost(scope, host);
  return rival ? undefined : claims.find(({ authenticator }) => authenticator.metadata.namespace === namespace);
}

/** Why nobody can log in to this host with this authenticator, if so. */
export function obstacleTo(scope: Scope, authenticator: DexAuthenticator, host: string): string | undefined {
  const { mesh, owner } = scope;
  if (!mesh.config.oidcProvider) return NO_PROVIDER;
  if (!claimFor(scope, authenticator, host)) return `it does not list ${host} for the class ${owner.names[0]}`;
  const namespaces = namespacesOfHost(scope, host);
  if (namespaces.length === 0) return `no Ingress of the class ${owner.names[0]} has the host ${host}`;
  const other = namespaces.find((namespace) => namespace !== authenticator.metadata.namespace);
  if (other) return `${host} belongs to an Ingress of the namespace ${other}`;
  const served = claimOn(scope, host)?.authenticator ?? authenticator;
  if (served.metadata.name !== authenticator.metadata.name) return `the older ${resourceId(served)} has ${host}`;
  const client = oidcClientOf(mesh, authenticator);
  return typeof client === 'string' ? client : undefined;
}

/** Browsers keep what it seals, so what goes into it may never change. */
function cookieKeyOf({ sessionKey }: Mesh, { authenticator, application }: Claim, client: OidcClient): Buffer {
  const { namespace, name } = authenticator.metadata;
  const parts = ['login', 1, namespace, name, application.domain, client.issuer, client.clientId];
  return createHmac('sha256', sessionKey).update(JSON.stringify(parts)).digest();
}

export function authenticatorOf({ mesh, owner }: Scope, claim: Claim): Authenticator {
  const { spec } = claim.authenticator;
  const { domain, signOutURL, whitelistSourceRanges: ranges } = claim.application;
  const client = owner.refusal ?? oidcClientOf(mesh, claim.authenticator);
  const always = { source: resourceId(claim.authenticator), domain, signOutPath: signOutURL?.replace(/\/$/, '') };
  if (typeof client === 'string') return Authenticator.create({ ...always, unavailable: client });
  return Authenticator.create({
    ...always,
    client,
    cookieKey: cookieKeyOf(mesh, claim, client),
    returnDomains: applicationsOf(spec).map((each) => each.domain),
    lifetimeMs: Math.min(milliseconds(spec.keepUsersLoggedInFor ?? DEFAULT_LIFETIME), MAX_LIFETIME_MS),
    allowedGroups: spec.allowedGroups,
    allowedEmails: spec.allowedEmails,
    sendAuthorization: spec.sendAuthorizationHeader,
    sources: sourcesOf({ ...owner.settings, ...(ranges?.length && { 'allowlist-source-range': ranges }) }),
  });
}

export const certificateOfClaim = ({ authenticator, application }: Claim): string[] =>
  application.ingressSecretName ? [secretName(authenticator.metadata.namespace, application.ingressSecretName)] : [];

/** Those that the gateways of a class may need, as `namespace/name`. */
export const secretsOfAuthenticators = (scope: Scope): string[] =>
  scope.mesh.store
    .table('DexAuthenticator')
    .all()
    .flatMap((authenticator) => claimsOf(scope, authenticator))
    .flatMap((claim) => [...certificateOfClaim(claim), ...clientSecretsOf(scope.mesh, claim.authenticator)]);
