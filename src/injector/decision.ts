// Which of the pods that the API server asks about get a sidecar.
import { INJECT, selects, SYSTEM_NAMESPACES } from '../kube/injection.ts';
import type { Pod } from './pod.ts';
import type { InjectionSettings } from './settings.ts';

const MIRROR_POD = 'kubernetes.io/config.mirror';

/** Why the pod gets no sidecar, or undefined if it gets one. */
export function reasonToSkip(
  pod: Pod,
  namespace: string,
  settings: InjectionSettings,
  warnings: string[],
): string | undefined {
  if (pod.spec.hostNetwork) return "it uses the host's network";
  // The kubelet runs such a pod from a file, whatever its copy in the API says.
  if (pod.metadata?.annotations?.[MIRROR_POD] !== undefined) return 'it mirrors a static pod';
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
