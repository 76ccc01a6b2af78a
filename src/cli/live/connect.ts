// Which running mesh a command means.
import { type Command, Option } from 'commander';
import { InputError } from '../../base/errors.ts';
import { findConnection } from '../../kube/connection.ts';
import { addKubeOptions, type KubeFlags } from '../kube-options.ts';
import { DEFAULT_STATE } from '../mesh-options.ts';
import { ipArgument } from '../options.ts';
import { clusterAccess } from './cluster-access.ts';
import { type Access, LiveMesh } from './live-mesh.ts';
import { addressOfState, localAccess } from './local-access.ts';

export interface LiveFlags extends KubeFlags {
  state?: string;
  address?: string;
}

const HOW_TO_CHOOSE = 'Choose a local mesh with --state or --address, or a cluster with --kubeconfig or --context.';
const DEFAULT_CHOICE = `
Without --state, --address, --kubeconfig or --context, it asks the local mesh of
${DEFAULT_STATE} if that is running, and otherwise the cluster of the current context.`;

export function addLiveOptions(command: Command, namespace?: Option): Command {
  const cluster = ['kubeconfig', 'context'];
  const state = new Option('--state <dir>', 'ask the local mesh that runs on this state directory');
  const address = new Option('--address <ip>', 'ask the local mesh whose control plane has this address');
  command.addOption(state.conflicts(['address', ...cluster]));
  command.addOption(address.argParser(ipArgument).conflicts(cluster));
  return addKubeOptions(command, namespace).addHelpText('after', DEFAULT_CHOICE);
}

async function chosenAccess({ state, address, kubeconfig, context }: LiveFlags): Promise<Access | undefined> {
  if (address !== undefined) return localAccess(address);
  if (kubeconfig !== undefined || context !== undefined) {
    if (kubeconfig === '' || context === '') throw new InputError('--kubeconfig and --context cannot be empty');
    return clusterAccess(await findConnection({ kubeconfig, context }));
  }
  const running = await addressOfState(state ?? DEFAULT_STATE);
  if (running) return localAccess(running, state ?? DEFAULT_STATE);
  if (state === undefined) return undefined;
  throw new InputError(`no mesh is running on ${state}. Start one with weft up, or pass its --state.`);
}

async function currentCluster(): Promise<Access> {
  let access: Access | undefined;
  try {
    access = clusterAccess(await findConnection({}));
    await access.replicas();
    return access;
  } catch (error) {
    access?.close();
    if (!(error instanceof InputError)) throw error;
    throw new InputError(
      `no local mesh is running on ${DEFAULT_STATE}, so the current cluster was tried: ${error.message}\n${HOW_TO_CHOOSE}`,
    );
  }
}

export async function withLiveMesh<T>(flags: LiveFlags, use: (mesh: LiveMesh) => Promise<T>): Promise<T> {
  const access = (await chosenAccess(flags)) ?? (await currentCluster());
  try {
    return await use(new LiveMesh(access));
  } finally {
    access.close();
  }
}
