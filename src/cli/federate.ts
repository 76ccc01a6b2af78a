import { type Command, Option } from 'commander';
import { stringify } from 'yaml';
import { joinMeshes } from './federation/join.ts';
import { clusterSide, localSide, type Side } from './federation/sides.ts';
import { durationArgument, outputOption } from './options.ts';
import { printable, printJson, printLines, remark } from './terminal.ts';

interface FederateFlags {
  state?: string[];
  context?: string[];
  kubeconfig?: string[];
  multicluster?: boolean;
  flatNetwork?: boolean;
  dryRun?: boolean;
  timeout: number;
  output: string;
}

const DEFAULT_TIMEOUT_MS = 120_000;
const EXAMPLES = `
Examples:
  weft federate --context east --context west
  weft federate --kubeconfig east.yaml --kubeconfig west.yaml
  weft federate --state east/.weft --state west/.weft`;

const repeated = (flags: string, description: string): Option =>
  new Option(flags, description).argParser((value, earlier: string[] = []) => [...earlier, value]);

function sidesOf({ state, context = [], kubeconfig = [] }: FederateFlags, command: Command): Promise<[Side, Side]> {
  const [first = '', second = ''] = state ?? [];
  const count = state?.length ?? Math.max(context.length, kubeconfig.length);
  if (count !== 2 || context.length === 1 || [...(state ?? []), ...context, ...kubeconfig].includes(''))
    command.error('error: name two meshes, with --context, --kubeconfig or --state given twice');
  const cluster = (index: number): Promise<Side> =>
    clusterSide({ context: context[index], kubeconfig: kubeconfig[index] ?? kubeconfig[0] });
  return Promise.all(state ? [localSide(first), localSide(second)] : [cluster(0), cluster(1)]);
}

async function federate(flags: FederateFlags, command: Command): Promise<void> {
  const { multicluster, flatNetwork, dryRun = false, timeout: timeoutMs, output } = flags;
  if (flatNetwork && !multicluster) command.error("error: option '--flat-network' needs --multicluster");
  const sides = await sidesOf(flags, command);
  try {
    const say = dryRun || output === 'json' ? remark : (line: string): void => printLines([line]);
    const kind = multicluster ? 'IstioMulticluster' : 'IstioFederation';
    const pairs = await joinMeshes(sides, { kind, flatNetwork, dryRun, timeoutMs, say });
    const meshes = pairs.map(({ party: { side, trustDomain, metadataEndpoint, rootFingerprints }, manifest }) => ({
      ...{ name: side.name, trustDomain, metadataEndpoint, rootFingerprints },
      resource: manifest,
    }));
    if (output === 'json') printJson({ established: !dryRun, meshes });
    else if (dryRun)
      process.stdout.write(
        meshes.map((mesh) => `# For ${printable(mesh.name)}\n${stringify(mesh.resource)}`).join('---\n'),
      );
  } finally {
    for (const side of sides) side.close();
  }
}

export function define(command: Command): void {
  const timeout = new Option('--timeout <duration>', 'how long to wait until both sides are established');
  command
    .addOption(repeated('--context <name>', 'a cluster, by its context (twice)'))
    .addOption(repeated('--kubeconfig <file>', 'the kubeconfig of both clusters, or twice, of each'))
    .addOption(
      repeated('--state <dir>', 'a local mesh, by its state directory (twice)').conflicts(['context', 'kubeconfig']),
    )
    .option('--multicluster', 'make one mesh of the two, sharing every Service')
    .option('--flat-network', 'with --multicluster: pods reach each other without the gateway')
    .option('--dry-run', 'print the two resources, and write nothing')
    .addOption(timeout.argParser(durationArgument).default(DEFAULT_TIMEOUT_MS, '2m'))
    .addOption(outputOption())
    .addHelpText('after', EXAMPLES)
    .action(federate);
}
