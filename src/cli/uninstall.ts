import type { Command } from 'commander';
import { uninstall } from '../install/uninstall.ts';
import { KubeClient } from '../kube/client.ts';
import { MESH_NAMESPACE } from '../kube/installation.ts';
import { addKubeOptions, type KubeFlags, namespaceOption, revisionOption } from './kube-options.ts';
import { progress } from './progress.ts';

async function run(flags: KubeFlags & { namespace: string; revision: string; purge?: boolean }): Promise<void> {
  const { revision, namespace, purge = false } = flags;
  const client = await KubeClient.connect(flags);
  await uninstall(client, { revision, namespace, purge, progress }).finally(() => client.close());
}

export function define(command: Command): void {
  command
    .addOption(revisionOption('the revision to remove'))
    .option('--purge', "also remove the mesh's CA, and the CRDs that Weft made with every resource of their kinds");
  addKubeOptions(command, namespaceOption("the control plane's namespace").default(MESH_NAMESPACE)).action(run);
}
