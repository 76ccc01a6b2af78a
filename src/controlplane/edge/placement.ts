// Which nodes an IngressNginxController's pods may run on.
import type { KubeObject } from '../../kube/objects.ts';
import type { ControllerSpec, Toleration } from '../../resources/kinds/ingress-nginx-controller.ts';

/** Kubernetes sets these while a node is cordoned or unwell, which is when a second replica counts most. */
const PASSING_TAINT = /^node\.(?:cloudprovider\.)?kubernetes\.io\//;

interface Taint {
  key: string;
  value?: string;
  effect: string;
}

export interface RawNode extends KubeObject {
  spec?: { taints?: Taint[] };
  status?: { addresses?: { type: string; address: string }[] };
}

export interface EdgeNode {
  readonly labels: Record<string, string>;
  /** Those that keep pods away for good. */
  readonly taints: readonly Taint[];
  /** Where clients reach it. */
  readonly address: string | undefined;
}

export function readNode({ metadata, spec, status }: RawNode): EdgeNode {
  const addressOf = (wanted: string) => status?.addresses?.find(({ type }) => type === wanted)?.address;
  return {
    labels: metadata.labels ?? {},
    taints: (spec?.taints ?? []).filter(({ key, effect }) => effect !== 'PreferNoSchedule' && !PASSING_TAINT.test(key)),
    address: addressOf('ExternalIP') ?? addressOf('InternalIP'),
  };
}

interface Placement {
  nodeSelector: Record<string, string>;
  tolerations: Toleration[];
}

/** Without `tolerations`, pods bear the taints of nodes that are set aside for them, or named as they are selected. */
export function placementOf({ nodeSelector = {}, tolerations }: ControllerSpec): Placement {
  return {
    nodeSelector: { 'kubernetes.io/os': 'linux', ...nodeSelector },
    tolerations: tolerations ?? [
      ...['frontend', 'ingress-nginx'].map((value) => ({ key: 'dedicated.deckhouse.io', value })),
      ...Object.keys(nodeSelector).map((key): Toleration => ({ key, operator: 'Exists' })),
    ],
  };
}

const bears = ({ key, operator, value = '', effect }: Toleration, taint: Taint): boolean =>
  (!key || key === taint.key) &&
  (!effect || effect === taint.effect) &&
  (operator === 'Exists' || value === (taint.value ?? ''));

export function countFitting(spec: ControllerSpec, nodes: readonly EdgeNode[]): number {
  const { nodeSelector, tolerations } = placementOf(spec);
  return nodes.filter(
    ({ labels, taints }) =>
      Object.entries(nodeSelector).every(([key, value]) => labels[key] === value) &&
      taints.every((taint) => tolerations.some((each) => bears(each, taint))),
  ).length;
}
