import { randomBytes } from 'node:crypto';
import { type Command, InvalidArgumentError } from 'commander';
import { isPort } from '../base/address.ts';
import { joinMesh } from '../local/join.ts';
import { meshEnvironment, runCommand } from '../local/run-command.ts';
import { loopbackArgument, stateOption } from './mesh-options.ts';

interface RunFlags {
  state: string;
  name?: string;
  namespace: string;
  serviceAccount: string;
  label?: Record<string, string>;
  port?: Record<string, number>;
  address?: string;
}

function labelsArgument(text: string, labels: RunFlags['label']): RunFlags['label'] {
  const pairs = text.split(',').map((pair): [string, string] => {
    const [, key, value = ''] = /^([^=]+)=(.*)$/.exec(pair) ?? [];
    if (!key) throw new InvalidArgumentError('It is not of the form KEY=VALUE.');
    return [key, value];
  });
  return { ...labels, ...Object.fromEntries(pairs) };
}

function portArgument(text: string, ports: RunFlags['port']): RunFlags['port'] {
  const [, name = 'http', number] = /^(?:([^=]+)=)?(\d+)$/.exec(text) ?? [];
  if (!isPort(Number(number))) throw new InvalidArgumentError('It is not of the form PORT or NAME=PORT.');
  if (ports && Object.hasOwn(ports, name)) throw new InvalidArgumentError(`There is already a port named ${name}.`);
  return { ...ports, [name]: Number(number) };
}

async function run(command: string, args: string[], flags: RunFlags): Promise<void> {
  const { state, namespace, serviceAccount, address, label: labels = {}, port: ports = {} } = flags;
  const name = flags.name ?? `run-${randomBytes(3).toString('hex')}`;
  const member = await joinMesh(state, { name, namespace, serviceAccount, labels, ports, address });
  let running = true;
  void member.ended.then(() => running && process.stderr.write(`weft: the mesh has stopped; ${command} runs on\n`));
  try {
    const environment = meshEnvironment(member.address, member.proxy, Object.values(ports)[0]);
    process.exitCode = await runCommand(command, args, environment);
  } finally {
    running = false;
    await member.leave();
  }
}

export function define(command: Command): void {
  command
    .usage('[options] -- <command> [args...]')
    .argument('<command>', 'the program to run, with http_proxy and WEFT_ADDRESS set')
    .argument('[args...]', 'its arguments')
    .passThroughOptions()
    .addOption(stateOption())
    .option('--name <name>', "the workload's name (default: a random one)")
    .option('-n, --namespace <name>', 'its namespace', 'default')
    .option('--service-account <name>', 'the account in its identity', 'default')
    .option('-l, --label <key=value>', 'a label, by which Services and policies select it (repeatable)', labelsArgument)
    .option(
      '-p, --port <[name=]port>',
      'a port that it serves; the first sets HOST and PORT (repeatable)',
      portArgument,
    )
    .option('--address <ip>', 'its address in 127.0.0.0/8 (default: a free one)', loopbackArgument)
    .action(run);
}
