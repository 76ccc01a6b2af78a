import type { Metadata } from '../../../resources/resource.ts';
import { oldestFirst } from '../../store/table.ts';
import { selects } from '../matching.ts';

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
    selects(spec.selector?.matchLabels, workload.labels);
  return candidates.filter(applies).sort(oldestFirst);
}
