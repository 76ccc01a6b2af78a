// Which pods get a sidecar: the API server decides by the selectors whether to ask, and then the injector decides.
import type { Pod, Strings } from './pod.ts';
import { DEFAULT_REVISION, type InjectionSettings, type LabelSelector, MESH_NAMESPACE } from './settings.ts';

export const INJECT = 'sidecar.istio.io/inject';
export const REVISION = 'istio.io/rev';
const NAMESPACE_INJECTION = 'istio-injection';
const SYSTEM_NAMESPACES = ['kube-system', 'kube-public', 'kube-node-lease', 'local-path-storage'];

type Expression = NonNullable<LabelSelector['matchExpressions']>[number];

export interface WebhookSelector {
  /** Unique within a webhook configuration. */
  name: string;
  namespaceSelector: LabelSelector;
  objectSelector: LabelSelector;
}

const is = (key: string, value: string): Expression => ({ key, operator: 'In', values: [value] });
const isNot = (key: string, ...values: string[]): Expression => ({ key, operator: 'NotIn', values });
const lacks = (key: string): Expression => ({ key, operator: 'DoesNotExist' });

/**
 * One entry for each webhook of a revision; no pod matches two. `takesUnrevisioned` also takes the labels that name no
 * revision, which only one injector in a cluster may: pass false where Istio or another revision has them.
 */
export function webhookSelectors(
  revision: string,
  takesUnrevisioned = revision === DEFAULT_REVISION,
): WebhookSelector[] {
  const webhook = (name: string, namespace: Expression[], pod: Expression[]): WebhookSelector => ({
    name: `${name}.sidecar-injector.weft.mesh`,
    // The injector must be able to start while no injector is running.
    namespaceSelector: {
      matchExpressions: [...namespace, isNot('kubernetes.io/metadata.name', MESH_NAMESPACE, ...SYSTEM_NAMESPACES)],
    },
    objectSelector: { matchExpressions: pod },
  });
  const unlabelled = [lacks(NAMESPACE_INJECTION), lacks(REVISION)];
  const notOptedOut = isNot(INJECT, 'false');
  const revisioned = [
    webhook('rev.namespace', [is(REVISION, revision), lacks(NAMESPACE_INJECTION)], [notOptedOut]),
    webhook('rev.object', unlabelled, [is(REVISION, revision), notOptedOut]),
  ];
  if (!takesUnrevisioned) return revisioned;
  return [
    ...revisioned,
    webhook('namespace', [is(NAMESPACE_INJECTION, 'enabled')], [notOptedOut]),
    webhook('object', unlabelled, [is(INJECT, 'true'), lacks(REVISION)]),
  ];
}

export function selects({ matchLabels = {}, matchExpressions = [] }: LabelSelector, labels: Strings): boolean {
  const expressions = [...Object.entries(matchLabels).map(([key, value]) => is(key, value)), ...matchExpressions];
  const holds = ({ key, operator, values = [] }: Expression): boolean => {
    const present = Object.hasOwn(labels, key);
    const listed = present && values.includes(labels[key] ?? '');
    return { In: listed, NotIn: !listed, Exists: present, DoesNotExist: !present }[operator];
  };
  // As in Istio, an empty selector selects nothing here.
  return expressions.length > 0 && expressions.every(holds);
}

/** Why the pod gets no sidecar, or undefined if it gets one. */
export function reasonToSkip(
  pod: Pod,
  namespace: string,
  settings: InjectionSettings,
  warnings: string[],
): string | undefined {
  if (pod.spec.hostNetwork) return "it uses the host's network";
  if (SYSTEM_NAMESPACES.includes(namespace)) return `it is in ${namespace}`;
  const labels = pod.metadata?.labels ?? {};
  const wish = labels[INJECT] ?? pod.metadata?.annotations?.[INJECT];
  if (wish === 'true') return undefined;
  if (wish === 'false') return `${INJECT} is "false"`;
  if (wish) warnings.push(`${INJECT} is ignored: ${JSON.stringify(wish)} is neither "true" nor "false"`);
  if (settings.neverInjectSelector?.some((selector) => selects(selector, labels)))
    return 'neverInjectSelector selects it';
  if (settings.alwaysInjectSelector?.some((selector) => selects(selector, labels))) return undefined;
  return settings.policy === 'disabled' ? 'the injection policy is disabled' : undefined;
}
