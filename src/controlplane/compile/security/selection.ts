import type { Metadata } from '../../../resources/resource.ts';

/** A workload, as policies see it. */
export interface PolicyTarget {
  readonly namespace: string;
  readonly labels: Readonly<Record<string, string>>;
}

interface Policy {
  readonly metadata: Metadata;
  readonly spec: {
    readonly selector?: { readonly matchLabels?: Record<string, string> };
    readonly targetRef?: unknown;
    readonly targetRefs?: readonly unknown[];
  };
}

export const policyName = ({ metadata }: Policy): string => `${metadata.namespace}/${metadata.name}`;

export const hasSelector = ({ spec }: Policy): boolean => Object.keys(spec.selector?.matchLabels ?? {}).length > 0;

const compare = <T>(a: T, b: T): number => Number(a > b) - Number(a < b);
const createdAt = ({ creationTimestamp }: Metadata): number => Date.parse(creationTimestamp ?? '') || 0;

function byAge({ metadata: a }: Policy, { metadata: b }: Policy): number {
  return compare(createdAt(a), createdAt(b)) || compare(a.name, b.name) || compare(a.namespace, b.namespace);
}

/** The policies of the workload's namespace and of the root namespace that select it, oldest first. */
export function selectPolicies<P extends Policy>(
  workload: PolicyTarget,
  candidates: readonly P[],
  rootNamespace: string,
): P[] {
  const applies = ({ metadata, spec }: Policy): boolean =>
    (metadata.namespace === workload.namespace || metadata.namespace === rootNamespace) &&
    // Those are meant for waypoints and Gateway API gateways.
    spec.targetRef === undefined &&
    !spec.targetRefs?.length &&
    Object.entries(spec.selector?.matchLabels ?? {}).every(([name, value]) => workload.labels[name] === value);
  // For a workload of the root namespace, a caller may list each candidate twice.
  return [...new Set(candidates)].filter(applies).sort(byAge);
}
