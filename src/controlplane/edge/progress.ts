// How far an IngressNginxController's objects have come, and the status that says so.
import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../../base/json.ts';
import { timestamp } from '../../base/timestamp.ts';
import type { Reading } from '../sources/kubernetes/resources.ts';
import type { Present } from './owned.ts';

const CONDITION_TYPE = 'Ready';
const MAX_MESSAGE_LENGTH = 1000;

export interface Progress {
  readonly reason: 'Available' | 'Progressing' | 'NoNodes' | 'NameTaken' | 'Refused';
  readonly message: string;
}

function podsOf({ kind, spec, status = {} }: Present): { wanted: number; updated: number; available: number } {
  const isDaemon = kind === 'DaemonSet';
  return {
    wanted: (isDaemon ? status.desiredNumberScheduled : spec?.replicas) ?? 0,
    updated: (isDaemon ? status.updatedNumberScheduled : status.updatedReplicas) ?? 0,
    available: (isDaemon ? status.numberAvailable : status.availableReplicas) ?? 0,
  };
}

/** Whether every pod of a workload is of its present template, and ready. */
export function isSettled(workload: Present): boolean {
  const { wanted, updated, available } = podsOf(workload);
  const { observedGeneration = 0, replicas = wanted } = workload.status ?? {};
  const isSeen = observedGeneration >= (workload.metadata.generation ?? 0);
  return isSeen && updated === wanted && replicas === wanted && available >= wanted;
}

export function progressOf(objects: readonly Present[], complete: boolean): Progress {
  const workloads = objects.filter(({ kind }) => kind === 'Deployment' || kind === 'DaemonSet');
  const counts = workloads.map((each) => ({ name: each.metadata.name, ...podsOf(each) }));
  const message = counts.map(({ name, available, wanted }) => `${name}: ${available} of ${wanted} ready`).join('; ');
  return { reason: complete && workloads.every(isSettled) ? 'Available' : 'Progressing', message };
}

/** A merge patch, or nothing if the status says it already. Conditions of other types stay. */
export function statusPatch(reading: Reading, progress: Progress, service: Present | undefined): object | undefined {
  const { conditions, metadata, status: present } = reading;
  const last = conditions.find(({ type }) => type === CONDITION_TYPE);
  const status = progress.reason === 'Available' ? 'True' : 'False';
  const now = timestamp();
  const condition = {
    type: CONDITION_TYPE,
    status,
    reason: progress.reason,
    message: progress.message.slice(0, MAX_MESSAGE_LENGTH),
    observedGeneration: metadata.generation,
    lastTransitionTime: (last?.status === status && last.lastTransitionTime) || now,
  };
  const { ip, hostname } = service?.status?.loadBalancer?.ingress?.[0] ?? {};
  const shown = isRecord(present) && isRecord(present.loadBalancer) ? present.loadBalancer : {};
  if (isDeepStrictEqual(last, condition) && shown.ip === ip && shown.hostname === hostname) return undefined;
  return {
    metadata: { resourceVersion: metadata.resourceVersion },
    status: {
      conditions: [...conditions.filter((each) => each !== last), condition],
      loadBalancer: (ip ?? hostname) ? { ip: ip ?? null, hostname: hostname ?? null } : null,
    },
  };
}
