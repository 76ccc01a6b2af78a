// The validating webhook's verdict on an Ingress.
import { checkResource } from '../../resources/check.ts';
import { formatPath, type Problem } from '../../resources/problem.ts';
import { resourceId } from '../../resources/resource.ts';
import { duplicatePaths, ownerOfIngress, ownFindings } from '../compile/gateway/review.ts';
import type { Mesh } from '../compile/mesh.ts';

/** None for an Ingress that no gateway takes, which is another controller's business. */
export function problemsOfIngress(mesh: Mesh, object: unknown): Problem[] {
  const { resource } = checkResource(object, { stored: true });
  if (resource?.kind !== 'Ingress') return [];
  const owner = ownerOfIngress(mesh, resource);
  if (!owner || owner.controller?.spec.validationEnabled === false) return [];
  // One that is there already may be changed, even while a later one claims its path.
  const stored = mesh.store.table('Ingress').get(resourceId(resource));
  const known = new Set(stored ? duplicatePaths({ mesh, owner }, stored, 'all').map(({ message }) => message) : []);
  const duplicates = duplicatePaths({ mesh, owner }, resource, 'all').filter(({ message }) => !known.has(message));
  return [...ownFindings(owner, resource), ...duplicates].map(({ severity, path, message }) => ({
    severity,
    resource: resourceId(resource),
    field: formatPath(path),
    message,
  }));
}
