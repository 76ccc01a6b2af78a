// What the injector and the installer agree on: the labels that ask for a sidecar, and where the webhooks are served.
import { z } from 'zod';
import { DEFAULT_REVISION, MESH_NAMESPACE } from './installation.ts';

export const WEBHOOK_PATHS = { inject: '/inject', validate: '/validate' } as const;

export const labelSelector = z.strictObject({
  matchLabels: z.record(z.string(), z.string()).optional(),
  matchExpressions: z
    .array(
      z.strictObject({
        key: z.string(),
        operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']),
        values: z.array(z.string()).optional(),
      }),
    )
    .optional(),
});

export type LabelSelector = z.infer<typeof labelSelector>;

export const INJECT = 'sidecar.istio.io/inject';
export const REVISION = 'istio.io/rev';
export const SIDECAR_STATUS = 'sidecar.istio.io/status';
export const NAMESPACE_INJECTION = 'istio-injection';
export const SYSTEM_NAMESPACES = ['kube-system', 'kube-public', 'kube-node-lease', 'local-path-storage'];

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

export function selects(
  { matchLabels = {}, matchExpressions = [] }: LabelSelector,
  labels: Record<string, string | null>,
): boolean {
  const expressions = [...Object.entries(matchLabels).map(([key, value]) => is(key, value)), ...matchExpressions];
  const holds = ({ key, operator, values = [] }: Expression): boolean => {
    const present = Object.hasOwn(labels, key);
    const listed = present && values.includes(labels[key] ?? '');
    return { In: listed, NotIn: !listed, Exists: present, DoesNotExist: !present }[operator];
  };
  // As in Istio, an empty selector selects nothing here.
  return expressions.length > 0 && expressions.every(holds);
}
