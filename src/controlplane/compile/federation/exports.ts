// What this mesh offers to others. The metadata and the east-west gateway both go by it, so that they agree.
import { type PeerKind, PUBLIC_SERVICE_LABEL } from '../../../resources/kinds/peers.ts';
import type { TrustedPeer } from '../../store/peers.ts';
import { Lookup } from '../../store/table.ts';
import type { DefinedPort, Definition } from '../definitions.ts';
import type { Mesh } from '../mesh.ts';

const [SHARED, PUBLIC] = ['shared', 'public'];

export interface Export {
  /** As peers name it. */
  readonly host: string;
  readonly definition: Definition;
  readonly ports: readonly DefinedPort[];
}

const isShared = ({ resource, aliasOf }: Definition): boolean => resource.kind === 'Service' && aliasOf === undefined;

export const publicPortsOf = (definition: Definition): DefinedPort[] =>
  isShared(definition) && PUBLIC_SERVICE_LABEL in definition.metadata.labels
    ? definition.ports.filter(({ name }) => name !== '')
    : [];

const byAudience = ({ definitions }: Mesh): Lookup<Definition> =>
  new Lookup(definitions, (each) => [
    ...(isShared(each) ? [SHARED] : []),
    ...(publicPortsOf(each).length > 0 ? [PUBLIC] : []),
  ]);

export const peersJoinedBy = ({ store }: Mesh, kind: PeerKind): TrustedPeer[] =>
  store
    .table('TrustedPeer')
    .all()
    .filter(({ joinedBy, roots }) => joinedBy === kind && roots !== '');

/** For federated peers. Their names end in the trust domain, which unlike the DNS domain is this mesh's alone. */
export function publicServices(mesh: Mesh): Export[] {
  return mesh
    .lookup(byAudience)
    .get(PUBLIC)
    .map((definition) => {
      const { name, namespace } = definition.metadata;
      return { host: `${name}.${namespace}.svc.${mesh.trustDomain}`, definition, ports: publicPortsOf(definition) };
    });
}

/** For the other clusters of this mesh. */
export const sharedServices = (mesh: Mesh): Export[] =>
  mesh
    .lookup(byAudience)
    .get(SHARED)
    .map((definition) => ({ host: definition.host, definition, ports: definition.ports }));
