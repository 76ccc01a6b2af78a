// `npm run fuzz`: the fuzz tests again and again, longer and with a new seed each time, until one fails or time is up.
import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { minutesOption } from '../support/minutes.ts';

/** How many times the inputs of `npm test` each seed gets. */
const SCALE = 10;
/** A parser in an endless loop cannot report it. */
const HANG_MS = 600_000;

function seedArgument(text: string) {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It is not a whole number of at most nine digits.');
}

const command = new Command('npm run fuzz --')
  .argument('[files...]', 'test files; by default, all that have fuzz tests')
  .addOption(minutesOption(5, 0))
  .option('--seed <n>', 'the first seed; by default, a random one', seedArgument)
  .parse();
const { minutes, seed: firstSeed = randomInt(1e9) } = command.opts();

const allFiles = () =>
  fs
    .readdirSync('test', { recursive: true, encoding: 'utf8' })
    .map((file) => path.join('test', file))
    .filter((file) => file.endsWith('.test.ts') && fs.readFileSync(file, 'utf8').includes("support/fuzz.ts'"))
    .sort();

function run(file: string, seed: number) {
  const imports = ['--import', 'tsx', '--import', './test/support/setup.ts'];
  const args = [...imports, '--test-reporter=spec', '--test-name-pattern=^fuzz: ', file];
  const env = { ...process.env, FUZZ_SEED: String(seed), FUZZ_SCALE: String(SCALE) };
  const options = { env, timeout: HANG_MS, killSignal: 'SIGKILL', encoding: 'utf8', maxBuffer: Infinity } as const;
  const { status, signal, stdout, stderr } = spawnSync(process.execPath, args, options);
  const inputs = Array.from(stdout.matchAll(/ℹ (\d+) inputs/g)).reduce((sum, [, count]) => sum + Number(count), 0);
  if (status === 0) return inputs;
  console.log(`${stdout}${stderr}\n${file} ${signal ? `hung or crashed (${signal})` : 'failed'}. To replay it:`);
  console.log(`  npm run fuzz -- --minutes 0 --seed ${seed} ${file}`);
  process.exit(1);
}

const files = command.args.length > 0 ? command.args : allFiles();
const deadline = Date.now() + minutes * 60_000;
let total = 0;
// Every file gets the first seed, however short the time.
for (let seed = firstSeed; seed === firstSeed || Date.now() < deadline; seed++) {
  for (const file of files) {
    if (seed > firstSeed && Date.now() > deadline) break;
    const inputs = run(file, seed);
    total += inputs;
    console.log(`seed ${seed}: ${inputs} inputs in ${file}`);
  }
}
console.log(`${total} inputs, and no failure.`);
