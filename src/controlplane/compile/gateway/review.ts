// What there is to say about an Ingress among the others. The webhook, the events and `weft analyze` all ask here.
import { classOf, type Ingress, readIngress } from '../../../resources/ingress/ingress.ts';
import type { Finding } from '../../../resources/problem.ts';
import { resourceId } from '../../../resources/resource.ts';
import { quote } from '../../../resources/schema/rules.ts';
import { oldestFirst } from '../../store/table.ts';
import type { Mesh } from '../mesh.ts';
import type { Scope } from './backends.ts';
import { ANY_HOST, hostsOf, type IngressClass, ingressesNamed, servedClasses } from './identity.ts';
import { ingressHost } from './ingress-hosts.ts';
import { keyOfRule, memberOf, rulesOf } from './member.ts';

/** Nothing if no gateway takes it. */
export const ownerOfIngress = (mesh: Mesh, ingress: Ingress): IngressClass | undefined =>
  servedClasses(mesh).find(({ names }) => names.includes(classOf(ingress)));

export const ownFindings = ({ settings }: IngressClass, ingress: Ingress): readonly Finding[] =>
  readIngress(ingress, settings['strict-validate-path-type']).findings;

/** Its paths that one of the `rivals` has too. A canary competes only with canaries. */
export function duplicatePaths({ mesh, owner }: Scope, ingress: Ingress, rivals: 'older' | 'all'): Finding[] {
  const { canary = false } = readIngress(ingress).given;
  const isRival = (other: Ingress): boolean =>
    resourceId(other) !== resourceId(ingress) &&
    (readIngress(other).given.canary ?? false) === canary &&
    (rivals === 'all' || oldestFirst(other, ingress) < 0);
  return (ingress.spec.rules ?? []).flatMap((rule, i) => {
    const host = rule.host || ANY_HOST;
    const members = ingressesNamed(mesh, owner, host)
      .filter(isRival)
      .flatMap((other) => memberOf(other, owner) ?? []);
    const taken = members.flatMap((member) => rulesOf(member, host));
    return (rule.http?.paths ?? []).flatMap(({ path, pathType }, j): Finding[] => {
      const first = taken.find((other) => keyOfRule(other) === keyOfRule({ type: pathType, path: path || '/' }));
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
