// The Service of a ServiceWithHealthchecks. Like kubectl, it remembers what it wrote, so that it can take back its own
// fields and leave those of the API server and of load-balancer controllers alone.
import { isRecord, parseJsonObject } from '../../base/json.ts';
import type { KubeObject } from '../../kube/objects.ts';
import { type CheckedService, plainServiceOf } from '../../resources/kinds/service-with-healthchecks.ts';
import { CHECKED, CHILD_LABEL } from './objects.ts';

const APPLIED = 'weft.mesh/applied';
/** These mark what a deployment tool has made itself, and it would prune a Service that had them. */
const OF_TOOLS = /^(?:kubectl\.kubernetes\.io|applyset\.kubernetes\.io|meta\.helm\.sh|argocd\.argoproj\.io)\//;

export interface Service extends KubeObject {
  spec: { selector?: object; clusterIP?: string; ipFamilies?: string[] };
  status?: { loadBalancer?: object };
}

const passedOn = (map: Record<string, string>): Record<string, string> =>
  Object.fromEntries(Object.entries(map).filter(([key]) => !OF_TOOLS.test(key) && key !== APPLIED));

export function childOf(checked: CheckedService, uid: string): Service {
  const { name, namespace } = checked.metadata;
  const { spec } = plainServiceOf(checked);
  delete spec.selector;
  // Empty means "allocate one", which cannot be said again once it is allocated.
  if (!spec.clusterIP) delete spec.clusterIP;
  const labels = { ...passedOn(checked.metadata.labels), [CHILD_LABEL]: 'true' };
  const annotations = passedOn(checked.metadata.annotations);
  const applied = JSON.stringify({ metadata: { labels, annotations }, spec });
  const ownerReferences = [{ apiVersion: CHECKED.apiVersion, kind: CHECKED.kind, name, uid, controller: true }];
  return {
    metadata: { name, namespace, labels, annotations: { ...annotations, [APPLIED]: applied }, ownerReferences },
    spec,
  };
}

function includes(actual: unknown, wanted: unknown): boolean {
  if (Array.isArray(wanted))
    return Array.isArray(actual) && actual.length === wanted.length && wanted.every((x, i) => includes(actual[i], x));
  if (!isRecord(wanted)) return actual === wanted;
  return isRecord(actual) && Object.entries(wanted).every(([key, value]) => includes(actual[key], value));
}

function withRemovals(earlier: unknown, wanted: unknown): unknown {
  if (!isRecord(earlier) || !isRecord(wanted)) return wanted ?? null;
  const keys = new Set([...Object.keys(earlier), ...Object.keys(wanted)]);
  return Object.fromEntries([...keys].map((key) => [key, withRemovals(earlier[key], wanted[key])]));
}

/** A merge patch that holds only for this version of the Service. Nothing if it is as it should be. */
export function patchFor(actual: Service, wanted: Service): object | undefined {
  const { labels, annotations } = wanted.metadata;
  if (!actual.spec.selector && includes(actual, { metadata: { labels, annotations }, spec: wanted.spec }))
    return undefined;
  return withRemovals(parseJsonObject(actual.metadata.annotations?.[APPLIED] ?? ''), {
    metadata: { labels, annotations, resourceVersion: actual.metadata.resourceVersion },
    spec: { ...wanted.spec, selector: null },
  }) as object;
}
