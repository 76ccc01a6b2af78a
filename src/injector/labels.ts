import { workloadNameOf } from '../kube/owner.ts';
import type { Pod, Strings } from './pod.ts';

const MAX_LABEL_LENGTH = 63;

/** The pod's labels with the mesh's. A value that the pod already has stays. */
export function meshLabels(pod: Pod, workloadName = workloadNameOf(pod.metadata)): Strings {
  const labels = { ...pod.metadata?.labels };
  const asLabel = workloadName.slice(0, MAX_LABEL_LENGTH).replace(/[^A-Za-z0-9]+$/, '');
  labels['security.istio.io/tlsMode'] ||= 'istio';
  labels['service.istio.io/canonical-name'] ||= labels['app.kubernetes.io/name'] || labels.app || asLabel;
  labels['service.istio.io/canonical-revision'] ||= labels['app.kubernetes.io/version'] || labels.version || 'latest';
  return labels;
}
