import type { Command } from 'commander';
import { createLogger, type LogLevel } from '../base/log.ts';
import { favourSmallHeap } from '../base/runtime.ts';
import { clearedTables, runSwitch } from '../failover/switch.ts';
import { logLevelOption } from './options.ts';
import { shutdownRequested } from './shutdown.ts';

export function define(command: Command): void {
  command
    .option('--remove', 'remove the rules that a killed run has left, and exit')
    .addOption(logLevelOption())
    .action(async ({ remove, logLevel }: { remove?: boolean; logLevel: LogLevel }) => {
      const log = createLogger('failover', logLevel);
      if (remove) return void (await clearedTables(log));
      favourSmallHeap();
      const stop = new AbortController();
      void shutdownRequested().then(() => stop.abort());
      await runSwitch(stop.signal, log);
    });
}
