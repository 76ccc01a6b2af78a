// Which service a host means to a caller.
import { identityKey } from '../../base/tracking.ts';
import { Lookup } from '../store/table.ts';
import { type Caller, egressOn, imports } from './caller.ts';
import type { DefinedPort, Definition } from './definitions.ts';
import { cappedAudience } from './entry-visibility.ts';
import { audienceOf, groupBy, reaches, uniqueBy } from './matching.ts';
import type { Mesh } from './mesh.ts';

const MAX_ALIAS_HOPS = 8;

/** One namespace's definition of a host. Several ServiceEntries add up; a Service stands alone. */
export interface MeshService {
  readonly host: string;
  readonly namespace: string;
  /** Oldest first. The first decides what they disagree on. */
  readonly parts: readonly [Definition, ...Definition[]];
  readonly ports: readonly DefinedPort[];
}

const byHost = (mesh: Mesh): Lookup<Definition> => new Lookup(mesh.definitions, ({ host }) => [host]);

const isService = ({ resource }: Definition): boolean => resource.kind === 'Service';

/** The Service first, then the entries by age. */
function definitionsWithAudience(mesh: Mesh, host: string): { definition: Definition; audience: string[] }[] {
  return mesh.shared(`definitions ${host}`, () => {
    const fallback = mesh.config.defaultServiceExportTo ?? ['*'];
    return mesh
      .lookup(byHost)
      .get(host)
      .sort((a, b) => Number(isService(b)) - Number(isService(a)))
      .map((definition) => ({
        definition,
        audience: cappedAudience(
          mesh,
          definition,
          audienceOf(definition.exportTo, fallback, definition.metadata.namespace),
        ),
      }));
  });
}

function merge(mesh: Mesh, definitions: [Definition, ...Definition[]]): MeshService {
  const [first] = definitions;
  const parts: MeshService['parts'] = isService(first) ? [first] : definitions;
  return mesh.shared(`merged ${identityKey(...parts)}`, () => ({
    host: first.host,
    namespace: first.metadata.namespace,
    parts,
    ports: uniqueBy(
      parts.flatMap(({ ports }) => ports),
      ({ number }) => number,
    ),
  }));
}

/** Best first: the caller's own namespace's, the Service, then the oldest. */
function exportedServices(mesh: Mesh, { namespace }: Caller, host: string): MeshService[] {
  const exported = definitionsWithAudience(mesh, host).filter(({ audience }) => reaches(audience, namespace));
  return groupBy(
    exported.map(({ definition }) => definition),
    ({ metadata }) => metadata.namespace,
  )
    .map((definitions) => merge(mesh, definitions))
    .sort((a, b) => Number(b.namespace === namespace) - Number(a.namespace === namespace));
}

export const importedPorts = (caller: Caller, { namespace, host, ports }: MeshService): DefinedPort[] =>
  ports.filter(({ number }) => imports(egressOn(caller, number), namespace, host));

function isImported(caller: Caller, service: MeshService): boolean {
  if (service.ports.length > 0) return importedPorts(caller, service).length > 0;
  return imports(egressOn(caller, -1), service.namespace, service.host);
}

/** What the caller reaches by dialling `host`. */
export function importedService(mesh: Mesh, caller: Caller, host: string): MeshService | undefined {
  return exportedServices(mesh, caller, host).find((service) => isImported(caller, service));
}

/** What a route or a policy means by `host`. A Sidecar resource does not hide it. */
export function referredService(mesh: Mesh, caller: Caller, host: string): MeshService | undefined {
  const services = exportedServices(mesh, caller, host);
  return services.find((service) => isImported(caller, service)) ?? services[0];
}

/** Follows ExternalName Services for as long as they name something of the mesh. A loop leads nowhere. */
export function followAliases(mesh: Mesh, caller: Caller, start: MeshService | undefined): MeshService | undefined {
  let service = start;
  for (let hops = 0; hops < MAX_ALIAS_HOPS; hops++) {
    const alias = service?.parts[0].aliasOf;
    const target = alias === undefined ? undefined : referredService(mesh, caller, alias);
    if (!target) return service;
    service = target;
  }
  return undefined;
}

/** The service that the caller sees through this very definition, if it does. */
export function serviceThrough(mesh: Mesh, caller: Caller, definition: Definition): MeshService | undefined {
  const service = importedService(mesh, caller, definition.host);
  return service?.parts.includes(definition) ? service : undefined;
}
