// One of the two meshes that `weft federate` joins: how to ask it, and how to give it a resource.
import path from 'node:path';
import { stringify } from 'yaml';
import { replaceFile } from '../../base/atomic-file.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import { peersDirectory } from '../../controlplane/federation/local.ts';
import { KubeClient } from '../../kube/client.ts';
import { type ConnectOptions, findConnection } from '../../kube/connection.ts';
import type { KubeObject } from '../../kube/objects.ts';
import { clusterAccess } from '../live/cluster-access.ts';
import { LiveMesh } from '../live/live-mesh.ts';
import { addressOfState, localAccess } from '../live/local-access.ts';

export type PeerManifest = KubeObject & { apiVersion: string; kind: string; spec: object };

export interface Side {
  /** As the user gave it. */
  readonly name: string;
  readonly mesh: LiveMesh;
  /** Resolves to where it went. */
  write(manifest: PeerManifest): Promise<string>;
  close(): void;
}

export async function localSide(state: string): Promise<Side> {
  const address = await addressOfState(state);
  if (!address) throw new InputError(`no mesh is running on ${state}. Start one with weft up --federation.`);
  const access = localAccess(address);
  return {
    name: state,
    mesh: new LiveMesh(access),
    write(manifest) {
      const file = path.join(peersDirectory(state), `${manifest.metadata.name}.yaml`);
      try {
        replaceFile(file, stringify(manifest), 0o600);
      } catch (error) {
        throw new InputError(`cannot write ${file}: ${messageOf(error)}`);
      }
      return Promise.resolve(file);
    },
    close: () => access.close(),
  };
}

export async function clusterSide(options: ConnectOptions): Promise<Side> {
  const connection = await findConnection(options);
  const [access, client] = [clusterAccess(connection), new KubeClient(connection)];
  return {
    name: options.context ?? options.kubeconfig ?? connection.server,
    mesh: new LiveMesh(access),
    async write(manifest) {
      const type = await client.typeOf(manifest.apiVersion, manifest.kind);
      if (!type) throw new InputError(`${access.description} has no CRD for ${manifest.kind}. Run weft install.`);
      await client.apply(type, manifest, { fieldManager: 'weft-federate' });
      return access.description;
    },
    close: () => [access, client].forEach((part) => part.close()),
  };
}
