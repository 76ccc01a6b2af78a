// The endpoints that peers add to a service.
import { IMPORTED_SUFFIX, type RemoteService } from '../../store/peers.ts';
import { Lookup } from '../../store/table.ts';
import { type Definition, isHeadless } from '../definitions.ts';
import { type Member, membersOf } from '../members.ts';
import type { Mesh } from '../mesh.ts';

const byHost = ({ store }: Mesh): Lookup<RemoteService> =>
  new Lookup(store.table('RemoteService'), ({ metadata, host }) => [`${metadata.namespace} ${host}`]);

function remoteMembersOf(mesh: Mesh, definition: Definition): Member[] {
  const { resource, metadata, host, external } = definition;
  if (external || (resource.kind !== 'Service' && !metadata.name.endsWith(IMPORTED_SUFFIX))) return [];
  return (
    mesh
      .lookup(byHost)
      .get(`${metadata.namespace} ${host}`)
      .flatMap(({ endpoints }) => endpoints)
      // Callers of a headless Service choose a pod, which a gateway cannot stand for.
      .filter(({ remote }) => !remote.viaGateway || !isHeadless(definition))
      .map((workload) => ({
        workload,
        address: workload.addresses[0] ?? '',
        serving: workload.ready,
        terminating: workload.terminating,
        portFor: ({ number }) => workload.ports[number],
      }))
  );
}

/** As callers see a service: its own members, and those of peers. */
export const reachableMembersOf = (mesh: Mesh, definition: Definition): Member[] => [
  ...membersOf(mesh, definition),
  ...remoteMembersOf(mesh, definition),
];
