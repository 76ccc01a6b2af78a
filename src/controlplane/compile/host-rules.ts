// Finding the DestinationRule or SessionPolicy of a service.
import { hostCovers } from '../../base/host-names.ts';
import type { Subset, TrafficPolicy } from '../../resources/kinds/destination-rule.ts';
import { LOAD_BALANCER_ANNOTATION } from '../../resources/kinds/destination-rule.ts';
import type { ResourceOf } from '../../resources/resource.ts';
import { Lookup, oldestFirst, qualifiedName } from '../store/table.ts';
import type { Caller } from './caller.ts';
import {
  audienceOf,
  groupBy,
  type Labels,
  qualifyHost,
  reaches,
  selects,
  specificity,
  termOfPattern,
  termsCovering,
  uniqueBy,
} from './matching.ts';
import type { Mesh } from './mesh.ts';

type HostResource = ResourceOf<'DestinationRule' | 'SessionPolicy'>;

interface Scoped {
  readonly namespace: string;
  readonly pattern: string;
  readonly audience: readonly string[];
  /** With one, it is only for the workloads of its own namespace that have these labels. */
  readonly selector?: Labels;
}

/** DestinationRules with one host, namespace, audience and selector, merged. */
export interface TrafficRule extends Scoped {
  /** `namespace/name` of the rule that gave the policy. */
  readonly source: string;
  readonly policy: TrafficPolicy | undefined;
  readonly subsets: readonly Subset[];
  readonly prefersEwma: boolean;
}

interface Target {
  readonly host: string;
  readonly namespace: string;
}

const patternOf = ({ dnsDomain }: Mesh, { metadata, spec }: HostResource): string =>
  qualifyHost(spec.host, metadata.namespace, dnsDomain);

const rulesByHost = (mesh: Mesh): Lookup<ResourceOf<'DestinationRule'>> =>
  new Lookup(mesh.store.table('DestinationRule'), (rule) => [termOfPattern(patternOf(mesh, rule))]);

const sessionsByHost = (mesh: Mesh): Lookup<ResourceOf<'SessionPolicy'>> =>
  new Lookup(mesh.store.table('SessionPolicy'), (policy) => [termOfPattern(patternOf(mesh, policy))]);

/** The most specific first, then the oldest. */
function covering<T extends HostResource>(mesh: Mesh, lookup: Lookup<T>, host: string): T[] {
  return termsCovering(host)
    .flatMap((term) => lookup.get(term))
    .filter((resource) => hostCovers(patternOf(mesh, resource), host))
    .sort((a, b) => specificity(patternOf(mesh, b)) - specificity(patternOf(mesh, a)) || oldestFirst(a, b));
}

/** The caller's namespace, the service's, then the root namespace. The first that has any match decides. */
function choose<T extends Scoped>(mesh: Mesh, candidates: readonly T[], caller: Caller, target: Target): T | undefined {
  if (candidates.length === 0) return undefined;
  const { rootNamespace } = mesh;
  const usable = candidates.filter(({ namespace, audience, selector }) =>
    selector ? namespace === caller.namespace && selects(selector, caller.labels) : reaches(audience, caller.namespace),
  );
  const firstIn = (namespace: string, among = usable): T | undefined =>
    among.find((rule) => rule.namespace === namespace);
  // What the root namespace offers to all is a last resort, for its own workloads too.
  const own = caller.namespace === rootNamespace ? usable.filter(({ audience }) => !audience.includes('*')) : usable;
  return firstIn(caller.namespace, own) ?? firstIn(target.namespace) ?? firstIn(rootNamespace);
}

function mergedRules(mesh: Mesh, host: string): TrafficRule[] {
  const scoped = covering(mesh, mesh.lookup(rulesByHost), host).map((resource) => {
    const {
      metadata: { namespace },
      spec,
    } = resource;
    const selector = spec.workloadSelector && (spec.workloadSelector.matchLabels ?? {});
    const fallback = selector ? ['.'] : (mesh.config.defaultDestinationRuleExportTo ?? ['*']);
    const audience = audienceOf(spec.exportTo, fallback, namespace);
    return { resource, scope: { namespace, pattern: patternOf(mesh, resource), audience, selector } };
  });
  const sameScope = ({ selector, ...rest }: Scoped): string =>
    JSON.stringify([rest, selector && Object.entries(selector).sort()]);
  return groupBy(scoped, ({ scope }) => sameScope(scope))
    .map((group) => {
      const { resource, scope } = group.find((each) => each.resource.spec.trafficPolicy) ?? group[0];
      return {
        ...scope,
        source: qualifiedName(resource),
        policy: resource.spec.trafficPolicy,
        subsets: uniqueBy(
          group.flatMap((each) => each.resource.spec.subsets ?? []),
          ({ name }) => name,
        ),
        prefersEwma: group.some((each) => each.resource.metadata.annotations[LOAD_BALANCER_ANNOTATION] === 'ewma'),
      };
    })
    .sort((a, b) => specificity(b.pattern) - specificity(a.pattern) || Number(!a.selector) - Number(!b.selector));
}

export function trafficRuleFor(mesh: Mesh, caller: Caller, target: Target): TrafficRule | undefined {
  const rules = mesh.shared(`rules ${target.host}`, () => mergedRules(mesh, target.host));
  return choose(mesh, rules, caller, target);
}

export function sessionPolicyFor(mesh: Mesh, caller: Caller, target: Target): ResourceOf<'SessionPolicy'> | undefined {
  const policies = mesh.shared(`sessions ${target.host}`, () =>
    covering(mesh, mesh.lookup(sessionsByHost), target.host).map((resource) => ({
      resource,
      namespace: resource.metadata.namespace,
      pattern: patternOf(mesh, resource),
      audience: ['*'],
    })),
  );
  return choose(mesh, policies, caller, target)?.resource;
}

export type PortPolicy = Pick<
  TrafficPolicy,
  'loadBalancer' | 'connectionPool' | 'outlierDetection' | 'tls' | 'retryBudget'
>;

/** An entry for the port replaces everything above it. A subset replaces only the blocks that it has. */
export function policyFor(
  rule: Pick<TrafficRule, 'policy' | 'subsets'> | undefined,
  port: number,
  subset: string,
): PortPolicy {
  const levels = [rule?.policy, rule?.subsets.find(({ name }) => name === subset)?.trafficPolicy];
  return levels.reduce<PortPolicy>((inherited, level) => {
    const forPort = level?.portLevelSettings?.find((entry) => entry.port.number === port);
    const retryBudget = level?.retryBudget ?? inherited.retryBudget;
    return forPort ? { ...forPort, retryBudget } : { ...inherited, ...level };
  }, {});
}
