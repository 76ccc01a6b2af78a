import { type Command, Option } from 'commander';
import { InputError } from '../base/errors.ts';
import { createLogger } from '../base/log.ts';
import { favourSmallHeap } from '../base/runtime.ts';
import { openState } from '../controlplane/ca/state.ts';
import { startLocalControlPlane } from '../controlplane/local.ts';
import type { RunningControlPlane } from '../controlplane/server.ts';
import { FileSource } from '../controlplane/sources/files.ts';
import { Store } from '../controlplane/store/store.ts';
import { claimState } from '../local/control-socket.ts';
import { serveJoin } from '../local/join.ts';
import { followSupervisor } from '../local/relay.ts';
import { type ClusterFlags, clusterOptions, everyAddress, runInCluster } from './controlplane-kubernetes.ts';
import { recordAddress } from './live/local-access.ts';
import { addMeshOptions, type MeshFlags } from './mesh-options.ts';
import { DASHBOARD } from './served-dashboard.ts';
import { shutdownRequested } from './shutdown.ts';

const refuseJoin = (): Promise<never> =>
  Promise.reject(new InputError('that control plane runs by itself. Only a mesh of weft up can be joined.'));

async function runLocally(flags: MeshFlags & { supervised?: boolean }, command: Command): Promise<void> {
  const { address, state, trustDomain, certTtl: certTtlMs, federation, filename: paths } = flags;
  const log = createLogger('controlplane', flags.logLevel);
  const store = new Store({ local: true });
  let rejections: string[] = [];
  const onRejections = (latest: string[]): void => void (rejections = latest);
  let running: RunningControlPlane | void = undefined;
  const isConverged = (): boolean => running?.isConverged() ?? false;
  const source = store.addSource();
  if (paths) await FileSource.start({ paths, source, onRejections, log });
  else if (flags.supervised && process.send) followSupervisor({ source, onRejections, isConverged });
  else command.error("error: required option '-f, --filename <path>' not specified");

  const secrets = openState(state, trustDomain);
  // A supervisor has claimed the state already.
  if (!flags.supervised) process.on('exit', await claimState(state, (socket) => void serveJoin(socket, refuseJoin)));
  recordAddress(state, address);

  // Ctrl-C reaches a whole local mesh at once, and its supervisor stops the control plane last.
  const stopping = shutdownRequested({ ignoreInterrupt: flags.supervised });
  const starting = store.whenSynced().then(() =>
    startLocalControlPlane({
      address,
      state,
      secrets,
      trustDomain,
      certTtlMs,
      federation,
      store,
      rejections: () => rejections,
      dashboard: DASHBOARD,
      log,
    }),
  );
  running = await Promise.race([starting, stopping]);
  if (running) log.info({ address, trustDomain }, 'serving');
  await stopping;
  running?.close();
  process.exit(0);
}

function run(flags: ClusterFlags & { kubernetes?: boolean }, command: Command): Promise<void> {
  favourSmallHeap();
  const isGiven = (name: string): boolean => command.getOptionValueSource(name) === 'cli';
  if (flags.kubernetes) return runInCluster(isGiven('address') ? flags : { ...flags, address: everyAddress() });
  const misplaced = clusterOptions().find((option) => isGiven(option.attributeName()));
  if (misplaced) command.error(`error: option '${misplaced.flags}' needs --kubernetes`);
  return runLocally(flags, command);
}

export function define(command: Command): void {
  const kubernetes = new Option('--kubernetes', 'serve a cluster, on every address unless --address is given');
  for (const option of [kubernetes.conflicts(['filename', 'state']), ...clusterOptions()])
    command.addOption(option.helpGroup('In Kubernetes:'));
  addMeshOptions(command)
    .addOption(new Option('--supervised', 'take the resources from `weft up`').hideHelp())
    .action(run);
}
