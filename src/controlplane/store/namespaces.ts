// Which namespaces the mesh settings mean.
import { type LabelSelector, selects } from '../../kube/injection.ts';
import type { Store } from './store.ts';

const NAME_LABEL = 'kubernetes.io/metadata.name';

/**
 * What `discoverySelectors` leaves out: all that offers a service or steers others' traffic. Workloads and their
 * security policies stay, so that a namespace that loses its label does not lose its protection.
 */
export const DISCOVERED_KINDS: ReadonlySet<string> = new Set([
  'Service',
  'ServiceEntry',
  'VirtualService',
  'DestinationRule',
  'SessionPolicy',
  'Gateway',
  'Ingress',
]);

/** An empty selector selects all. A namespace that no file defines has only the label with its name. */
export function selectsNamespace(store: Store, selector: LabelSelector, name: string): boolean {
  const { matchLabels = {}, matchExpressions = [] } = selector;
  if (Object.keys(matchLabels).length + matchExpressions.length === 0) return true;
  return selects(selector, { ...store.find('Namespace', '', name)?.metadata.labels, [NAME_LABEL]: name });
}
