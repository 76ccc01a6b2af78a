// Which revision's gateways an IngressNginxController gets. The revisions share one leader, so the answer comes from
// the control planes' pods and not from the leader's own flags: a change of leader must restart no gateway.
import { DEFAULT_REVISION } from '../../kube/installation.ts';
import type { KubeObject } from '../../kube/objects.ts';
import { INSTALLATION } from '../../kube/pod-parts.ts';
import { compareText, type Named, oldestFirst } from '../store/table.ts';

export interface Release {
  readonly revision: string;
  readonly namespace: string;
  readonly container: { image?: string; imagePullPolicy?: string };
  readonly pod: { imagePullSecrets?: { name: string }[]; priorityClassName?: string };
}

export interface ControlPlanePod extends KubeObject {
  spec: Release['pod'] & { containers: (Release['container'] & { name: string })[] };
  status?: { conditions?: { type: string; status: string }[] };
}

export interface Replica extends Named {
  readonly release: Release;
  readonly ready: boolean;
}

export function readReplica({ metadata, spec, status }: ControlPlanePod): Replica | undefined {
  const { name, namespace = '', creationTimestamp, deletionTimestamp, labels = {} } = metadata;
  const [revision, own] = [labels[INSTALLATION], spec.containers.find((each) => each.name === 'controlplane')];
  if (!revision || !own) return undefined;
  const container = { image: own.image, imagePullPolicy: own.imagePullPolicy };
  const pod = { imagePullSecrets: spec.imagePullSecrets, priorityClassName: spec.priorityClassName };
  const ready = (status?.conditions ?? []).some(({ type, status }) => type === 'Ready' && status === 'True');
  return {
    metadata: { name, namespace, creationTimestamp },
    release: { revision, namespace, container, pod },
    ready: ready && !deletionTimestamp,
  };
}

/** That of the oldest ready replica, so gateways follow an upgrade only once it has worked. Nothing while none is ready. */
export function releaseFor(wanted: string | undefined, replicas: readonly Replica[]): Release | undefined {
  const installed = replicas.map(({ release }) => release.revision).sort(compareText);
  const revision = [wanted, DEFAULT_REVISION].find((each) => each && installed.includes(each)) ?? installed[0];
  return replicas.filter(({ ready, release }) => ready && release.revision === revision).sort(oldestFirst)[0]?.release;
}
