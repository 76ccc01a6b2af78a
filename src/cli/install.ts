import { type Command, Option } from 'commander';
import { install } from '../install/install.ts';
import { printManifests, settle } from '../install/manifests.ts';
import { readValues } from '../install/values.ts';
import { KubeClient } from '../kube/client.ts';
import { DEFAULT_IMAGE } from '../kube/image.ts';
import { NAMESPACE_INJECTION, REVISION } from '../kube/injection.ts';
import { MESH_NAMESPACE } from '../kube/installation.ts';
import { readInputs } from '../resources/files/inputs.ts';
import { imageArgument } from './injector-options.ts';
import { addKubeOptions, type KubeFlags, namespaceOption, revisionOption } from './kube-options.ts';
import { durationArgument, filesOption } from './options.ts';
import { progress } from './progress.ts';

interface Flags extends KubeFlags {
  namespace: string;
  filename?: string[];
  image?: string;
  revision: string;
  dryRun?: boolean;
  /** In milliseconds. */
  timeout: number;
}

async function run(flags: Flags, command: Command): Promise<void> {
  const { filename, image, namespace } = flags;
  const revision = command.getOptionValueSource('revision') === 'default' ? undefined : flags.revision;
  const values = readValues(filename ? await readInputs(filename) : [], { image, revision });
  if (flags.dryRun) return void process.stdout.write(printManifests(settle(values, namespace)));

  const client = await KubeClient.connect(flags);
  const installing = install(client, { values, namespace, timeoutMs: flags.timeout, progress });
  const { injection } = await installing.finally(() => client.close());
  const label = injection.unrevisioned
    ? `${NAMESPACE_INJECTION}=enabled`
    : `${NAMESPACE_INJECTION}- ${REVISION}=${values.revision} --overwrite`;
  progress.say(`The mesh is ready. To add the new pods of a namespace: kubectl label namespace NAME ${label}`);
}

export function define(command: Command): void {
  const timeout = new Option('--timeout <duration>', 'how long to wait for the mesh').argParser(durationArgument);
  const files = filesOption();
  files.description = 'a file of values, a directory of them, or - (repeatable)';
  command
    .option('--image <ref>', `Weft's image (default: "${DEFAULT_IMAGE}")`, imageArgument)
    .addOption(revisionOption('the name of this control plane, to run several side by side'))
    .addOption(files)
    .option('--dry-run', 'print the manifests, without contacting a cluster')
    .addOption(timeout.default(300_000, '5m'));
  addKubeOptions(command, namespaceOption("the control plane's namespace").default(MESH_NAMESPACE)).action(run);
}
