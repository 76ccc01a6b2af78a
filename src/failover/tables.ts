// The node's NAT table of one address family.
import { execFile } from 'node:child_process';
import { InputError } from '../base/errors.ts';
import { CHAIN, JUMPS, type Mode, removalOf, rulesFor } from './rules.ts';

const TIMEOUT_MS = 15_000;
/** A large cluster's Services take this much. */
const MAX_OUTPUT_BYTES = 64 << 20;

function run(program: string, args: string[], input = ''): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = execFile(
      program,
      args,
      { timeout: TIMEOUT_MS, maxBuffer: MAX_OUTPUT_BYTES },
      (error, output, errors) =>
        error ? reject(new InputError(`${program}: ${errors.trim() || error.message}`)) : resolve(output),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}

export class NatTable {
  readonly #program: string;

  private constructor(program: string) {
    this.#program = program;
  }

  /** In the backend that has an earlier run's rules, or else in the one that the kubelet uses. */
  static async open(family: 'iptables' | 'ip6tables'): Promise<NatTable> {
    const programs = [`${family}-nft`, `${family}-legacy`];
    const reads = await Promise.allSettled(programs.map((program) => run(`${program}-save`, [])));
    const saved = reads.map((read) => (read.status === 'fulfilled' ? read.value : undefined));
    const [program] = [`:${CHAIN} `, ':KUBE-', '\n-A ', ''].flatMap((sign) =>
      programs.filter((_, i) => saved[i]?.includes(sign)),
    );
    if (program) return new NatTable(program);
    throw new InputError(`cannot read the packet rules, which takes ${family}, NET_ADMIN and NET_RAW`);
  }

  /** In one transaction. It also restores what another program has flushed. */
  async set(mode: Mode): Promise<void> {
    if (mode === 'off') return this.clear();
    const present = await this.#presentJumps();
    const missing = JUMPS.filter((jump) => !present.includes(jump));
    await this.#restore(rulesFor(mode, missing)).catch((error: unknown) => {
      // A kernel without the match `socket` cannot be armed, and fails over once the primary is found down.
      if (mode === 'armed') return this.clear();
      throw error;
    });
  }

  async clear(): Promise<void> {
    await this.#restore(removalOf(await this.#presentJumps()));
  }

  async #presentJumps(): Promise<string[]> {
    const chains = JUMPS.map((jump) => jump.slice(0, jump.indexOf(' ')));
    const lists = await Promise.all(chains.map((chain) => run(this.#program, ['--wait', '-t', 'nat', '-S', chain])));
    return JUMPS.filter((jump, i) => lists[i]?.includes(`-A ${jump}\n`));
  }

  async #restore(commands: string): Promise<void> {
    await run(`${this.#program}-restore`, ['--noflush', '--wait'], commands);
  }
}
