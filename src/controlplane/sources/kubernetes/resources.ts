// From an object of the API server to a resource of the mesh, with what there is to say about it.
import { isRecord } from '../../../base/json.ts';
import type { ObjectMeta } from '../../../kube/objects.ts';
import { checkResource } from '../../../resources/check.ts';
import { healthOfStatus } from '../../../resources/health-status.ts';
import { PEER_KINDS } from '../../../resources/kinds/peers.ts';
import { isError, type Problem } from '../../../resources/problem.ts';
import type { Resource } from '../../../resources/resource.ts';
import { type RawResource, standInFor } from './stand-ins.ts';

/** It repeats the whole object, a Secret's data included. */
const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';

export interface Reading {
  readonly metadata: Pick<ObjectMeta, 'name' | 'namespace' | 'uid' | 'resourceVersion' | 'generation'>;
  /** It is deleted, and waits for its finalizers. */
  readonly deleting: boolean;
  /** What goes into the store: the resource, or what stands in for it. */
  readonly record: Resource | undefined;
  readonly problems: readonly Problem[];
  /** Set if it is refused: what happens instead. */
  readonly effect: string | undefined;
  readonly lastGood: Resource | undefined;
  /** Whole, for the kinds whose status Weft reads. */
  readonly status?: unknown;
  /** Of its status, whoever wrote them. */
  readonly conditions: readonly Record<string, unknown>[];
  /** Of an Ingress's status. */
  readonly addresses: readonly unknown[];
}

export function readResource(object: RawResource, previous: Reading | undefined): Reading {
  const { status, metadata, ...body } = object;
  const { name, namespace, uid, resourceVersion, generation, creationTimestamp, labels } = metadata;
  const annotations = Object.fromEntries(
    Object.entries(metadata.annotations ?? {}).filter(([key]) => key !== LAST_APPLIED),
  );
  const used = { name, namespace, creationTimestamp, labels, annotations };
  const { resource, problems } = checkResource({ ...body, metadata: used }, { stored: true });
  const lastGood = resource ?? (previous?.metadata.uid === uid ? previous?.lastGood : undefined);
  const standIn = problems.some(isError) ? standInFor(object, lastGood) : undefined;
  const record = resource ?? standIn?.resource;
  return {
    metadata: { name, namespace, uid, resourceVersion, generation },
    deleting: metadata.deletionTimestamp !== undefined,
    record: record?.kind === 'ServiceWithHealthchecks' ? { ...record, health: healthOfStatus(status) } : record,
    problems,
    effect: standIn?.effect,
    lastGood,
    ...([...PEER_KINDS, 'IngressNginxController'].some((kind) => kind === object.kind) && { status }),
    conditions: Array.isArray(status?.conditions) ? status.conditions.filter(isRecord) : [],
    addresses: status?.loadBalancer?.ingress ?? [],
  };
}
