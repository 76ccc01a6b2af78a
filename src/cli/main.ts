#!/usr/bin/env node
import { Command, CommanderError } from 'commander';
import packageJson from '../../package.json' with { type: 'json' };
import { codeOf, InputError } from '../base/errors.ts';
import { COMMANDS } from './commands.ts';

const EXIT_BAD_INPUT = 1;
const EXIT_USAGE = 2;
const EXIT_TERMINATED = 143;

async function main(args: string[]): Promise<void> {
  const program = new Command('weft')
    .description(packageJson.description)
    .version(packageJson.version)
    .enablePositionalOptions()
    .exitOverride();
  const wanted = args[0] === 'help' ? args[1] : args[0];
  for (const [heading, commands] of Object.entries(COMMANDS)) {
    for (const [name, { summary, load }] of Object.entries(commands)) {
      const command = program.command(name).description(summary).helpGroup(heading);
      if (name === wanted) (await load()).define(command);
    }
  }
  await program.parseAsync(args, { from: 'user' });
}

// A reader that has had enough, as `head` does, is no fault. Commands that never end stop by themselves at it.
for (const output of [process.stdout, process.stderr]) {
  output.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') throw error;
  });
}

// Without a listener, this signal makes Node open its debugger, which gives every key to anyone on loopback.
process.on('SIGUSR1', () => {});

// A container's first process is spared signals that it does not handle, so one that came while it loads would be lost.
if (process.pid === 1) {
  process.on('SIGTERM', () => {
    if (process.listenerCount('SIGTERM') === 1) process.exit(EXIT_TERMINATED);
  });
}

try {
  await main(process.argv.slice(2));
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
  } else if (error instanceof InputError) {
    process.stderr.write(`weft: ${error.message}\n`, () => process.exit(EXIT_BAD_INPUT));
  } else {
    throw error;
  }
}
