import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { type Command, Option } from 'commander';
import { InputError, messageOf } from '../base/errors.ts';
import { createLogger, type LogLevel } from '../base/log.ts';
import type { Child } from '../local/child.ts';
import { chooseLayout, installShop, startApplication, untilServing } from '../local/demo-shop.ts';
import { describeWorkloads, keepShopBusy, showShop, suggestions } from '../local/demo-tour.ts';
import { federationDemo } from './demo-federation.ts';
import { dashboardUrl } from './live/local-access.ts';
import { DEFAULT_CERT_TTL_MS, DEFAULT_TRUST_DOMAIN, loopbackArgument } from './mesh-options.ts';
import { logLevelOption } from './options.ts';
import { runMesh, weftScript } from './up.ts';

interface DemoFlags {
  address?: string;
  singleAddress?: boolean;
  federation?: boolean;
  logLevel: LogLevel;
}

const say = (text: string): void => void process.stdout.write(`${text}\n\n`);

function temporaryDirectory(): string {
  try {
    return fs.mkdtempSync(path.join(os.tmpdir(), 'weft-demo-'));
  } catch (error) {
    throw new InputError(`cannot make a directory for the demo (set TMPDIR to a writable one): ${messageOf(error)}`);
  }
}

async function demo({ address, singleAddress = false, logLevel }: DemoFlags): Promise<void> {
  const layout = await chooseLayout(address, singleAddress);
  const directory = temporaryDirectory();
  const applications: Child[] = [];
  try {
    const example = path.join(path.dirname(weftScript()), '..', 'examples', 'shop');
    const workloads = await installShop(example, directory, layout);
    const state = path.join(directory, 'state');
    say(`Starting a control plane on ${layout.address}, and a small shop with a sidecar for each process:`);
    say(describeWorkloads(workloads));

    const log = createLogger('demo', logLevel);
    const serving = workloads.map((workload) => {
      const application = startApplication(directory, workload, log);
      applications.push(application);
      return () => untilServing(application, workload);
    });
    const filename = ['mesh', 'local'].map((name) => path.join(directory, name));
    const settings = { trustDomain: DEFAULT_TRUST_DOMAIN, certTtl: DEFAULT_CERT_TTL_MS, logLevel };
    await runMesh({ filename, state, address: layout.address, ...settings }, async () => {
      await Promise.all(serving.map((wait) => wait()));
      await showShop(workloads, say);
      say(suggestions(workloads, directory, state, weftScript()));
      say(`Watch its traffic on the dashboard.\n    ${dashboardUrl(layout.address)}`);
      keepShopBusy(workloads);
      say('weft: ready\nCtrl-C stops everything, and removes those files.');
    });
  } finally {
    await Promise.all(applications.map((application) => application.stop()));
    fs.rmSync(directory, { recursive: true, force: true });
  }
  process.exit(0);
}

export function define(command: Command): void {
  command
    .option(
      '--address <ip>',
      "the control plane's address; the shop takes the next ones (default: a free one)",
      loopbackArgument,
    )
    .option('--single-address', 'run everything on one address, as is done anyway where there is only 127.0.0.1')
    .addOption(new Option('--federation', 'run two meshes, and federate them').conflicts(['address', 'singleAddress']))
    .addOption(logLevelOption().default('warn'))
    .action((flags: DemoFlags) =>
      flags.federation ? federationDemo(temporaryDirectory(), flags.logLevel, say) : demo(flags),
    );
}
