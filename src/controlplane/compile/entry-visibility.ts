// The mesh setting `serviceEntryVisibility`, which caps how far a ServiceEntry can export itself.
import { selectsNamespace } from '../store/namespaces.ts';
import { IMPORTED_SUFFIX } from '../store/peers.ts';
import type { Definition } from './definitions.ts';
import { reaches } from './matching.ts';
import type { Mesh } from './mesh.ts';

export function cappedAudience({ config, store }: Mesh, { resource }: Definition, audience: string[]): string[] {
  const { applyToSidecars, policies = [], defaultVisibility } = config.serviceEntryVisibility ?? {};
  const { name, namespace } = resource.metadata;
  if (!applyToSidecars || resource.kind !== 'ServiceEntry' || name.endsWith(IMPORTED_SUFFIX)) return audience;
  const policy = policies.find(({ matchingRules = [] }) =>
    matchingRules.every(({ namespaceSelector: selector }) => selector && selectsNamespace(store, selector, namespace)),
  );
  const visibility = policy ? policy.visibility : defaultVisibility;
  if (visibility === 'NAMESPACE') return reaches(audience, namespace) ? [namespace] : [];
  return visibility === 'NONE' ? [] : audience;
}
