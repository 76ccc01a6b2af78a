import { IMAGE, run, weft } from './kubectl.ts';
import { Namespace } from './namespace.ts';

export const SYSTEM = new Namespace('weft-system');
export const CONTROL_PLANE = 'deployment/weft-controlplane';

/** Every file begins with this, so that each runs alone too. Where the mesh is installed, it changes nothing. */
export const install = (args: string[] = [], values = {}) =>
  weft(['install', '--image', IMAGE, '-f', '-', ...args], JSON.stringify(values));

export const helm = (...args: string[]) => run('helm', [...args, '--namespace', SYSTEM.name, '--wait']);

export const sidecarRevisionOf = (pod) =>
  JSON.parse(pod.metadata.annotations?.['sidecar.istio.io/status'] ?? '{}').revision;

/** Nothing if the pod would get no sidecar. */
export async function revisionOfNewPod(namespace: Namespace) {
  const args = ['run', 'trial', '--image', IMAGE, '--dry-run=server', '-o', 'json'];
  return sidecarRevisionOf(JSON.parse(await namespace.kubectl(args)));
}
