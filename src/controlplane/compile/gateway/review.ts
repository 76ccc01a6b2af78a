// What there is to say about an Ingress among the others. The webhook, the events and `weft analyze` all ask here.
import { identityKey } from '../../../base/tracking.ts';
import { classOf, type Ingress, readIngress } from '../../../resources/ingress/ingress.ts';
import { applicationsOf, type DexAuthenticator } from '../../../resources/kinds/dex-authenticator.ts';
import type { Finding } from '../../../resources/problem.ts';
import { resourceId } from '../../../resources/resource.ts';
import { quote } from '../../../resources/schema/rules.ts';
import { oldestFirst } from '../../store/table.ts';
import { groupBy } from '../matching.ts';
import type { Mesh } from '../mesh.ts';
import { obstacleTo } from './authenticators.ts';
import type { Scope } from './backends.ts';
import { ANY_HOST, hostsOf, type IngressClass, ingressesNamed, servedClasses } from './identity.ts';
import { ingressHost } from './ingress-hosts.ts';
import { keyOfRule, memberOf, type Rule, rulesOf } from './member.ts';
import { NO_PROVIDER } from './oidc-client.ts';

/** Nothing if no gateway takes it. */
export const ownerOfIngress = (mesh: Mesh, ingress: Ingress): IngressClass | undefined =>
  servedClasses(mesh).find(({ names }) => names.includes(classOf(ingress)));

export const ownFindings = ({ settings }: IngressClass, ingress: Ingress): readonly Finding[] =>
  readIngress(ingress, settings['strict-validate-path-type']).findings;

const keyOfClaim = (canary: boolean | undefined, rule: Pick<Rule, 'type' | 'path'>): string =>
  `${canary ?? false} ${keyOfRule(rule)}`;

/** Who has each path of a host, oldest first. A canary competes only with canaries. */
function claimsOn({ mesh, owner }: Scope, host: string): Map<string, Rule[]> {
  return mesh.shared(`claims ${identityKey(owner)} ${host}`, () => {
    const members = ingressesNamed(mesh, owner, host).flatMap((ingress) => memberOf(ingress, owner) ?? []);
    const keyOf = (rule: Rule): string => keyOfClaim(rule.member.given.canary, rule);
    const groups = groupBy(
      members.flatMap((member) => rulesOf(member, host)),
      keyOf,
    );
    return new Map(groups.map((group) => [keyOf(group[0]), group]));
  });
}

/** Its paths that one of the `rivals` has too. */
export function duplicatePaths(scope: Scope, ingress: Ingress, rivals: 'older' | 'all'): Finding[] {
  const { canary } = readIngress(ingress).given;
  const isRival = ({ member: { ingress: other } }: Rule): boolean =>
    resourceId(other) !== resourceId(ingress) && (rivals === 'all' || oldestFirst(other, ingress) < 0);
  return (ingress.spec.rules ?? []).flatMap((rule, i) => {
    const host = rule.host || ANY_HOST;
    const claims = claimsOn(scope, host);
    return (rule.http?.paths ?? []).flatMap(({ path, pathType }, j): Finding[] => {
      const first = claims.get(keyOfClaim(canary, { type: pathType, path: path || '/' }))?.find(isRival);
      const message =
        first && `${resourceId(first.member.ingress)} already has ${quote(first.path)} of the host ${host}`;
      return message ? [{ severity: 'error', path: ['spec', 'rules', i, 'http', 'paths', j, 'path'], message }] : [];
    });
  });
}

/** Why paths of an Ingress that is sound in itself get 503. */
export function closedBecause(scope: Scope, ingress: Ingress): string[] {
  const { name, namespace } = ingress.metadata;
  if (readIngress(ingress, scope.owner.settings['strict-validate-path-type']).refusal !== undefined) return [];
  const reasons = hostsOf(ingress)
    .flatMap((host) => ingressHost(scope, host)?.locations ?? [])
    .flatMap(
      (location) => (location.ingress === name && location.namespace === namespace && location.unavailable) || [],
    );
  return [...new Set(reasons)];
}

/** Why nobody can log in on some of its domains. `suppose` stands in for a class that has no gateway. */
export function unservedBecause(
  mesh: Mesh,
  authenticator: DexAuthenticator,
  suppose?: (className: string) => IngressClass,
): string[] {
  if (!mesh.config.oidcProvider) return [NO_PROVIDER];
  const reasons = applicationsOf(authenticator.spec).flatMap(({ domain, ingressClassName: name }) => {
    const owner = servedClasses(mesh).find(({ names }) => names.includes(name)) ?? suppose?.(name);
    return owner ? (obstacleTo({ mesh, owner }, authenticator, domain) ?? []) : `no gateway has the class ${name}`;
  });
  return [...new Set(reasons)];
}
