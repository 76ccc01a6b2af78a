import type { Pod, Strings } from './pod.ts';

const MAX_LABEL_LENGTH = 63;

/** A pod from a controller has no name yet, and its owner's has a suffix that changes with each rollout or run. */
function workloadNameOf({ metadata }: Pod): string {
  const owner = metadata?.ownerReferences?.find(({ controller }) => controller);
  if (!owner) return metadata?.name ?? metadata?.generateName ?? '';
  const suffix = `-${metadata?.labels?.['pod-template-hash']}`;
  if (owner.kind === 'ReplicaSet' && owner.name.endsWith(suffix)) return owner.name.slice(0, -suffix.length);
  return owner.kind === 'Job' ? owner.name.replace(/-\d{8,10}$/, '') : owner.name;
}

/** The pod's labels with the mesh's. A value that the pod already has stays. */
export function meshLabels(pod: Pod, workloadName = workloadNameOf(pod)): Strings {
  const labels = { ...pod.metadata?.labels };
  const asLabel = workloadName.slice(0, MAX_LABEL_LENGTH).replace(/[^A-Za-z0-9]+$/, '');
  labels['security.istio.io/tlsMode'] ||= 'istio';
  labels['service.istio.io/canonical-name'] ||= labels['app.kubernetes.io/name'] || labels.app || asLabel;
  labels['service.istio.io/canonical-revision'] ||= labels['app.kubernetes.io/version'] || labels.version || 'latest';
  return labels;
}
