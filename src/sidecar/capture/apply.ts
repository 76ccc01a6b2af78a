import { spawnSync } from 'node:child_process';
import { InputError } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { addInboundSource, ipv6Reach } from './ipv6.ts';
import { type Capture, captureRules, type Family, OUTBOUND_CHAIN } from './rules.ts';

export const BACKENDS = ['nft', 'legacy'] as const;
export type Backend = (typeof BACKENDS)[number];

const TIMEOUT_MS = 60_000;

function run(program: string, args: string[], input = ''): { output: string; failure?: string } {
  const { status, stdout, stderr, error } = spawnSync(program, args, { input, encoding: 'utf8', timeout: TIMEOUT_MS });
  if (status === 0) return { output: stdout };
  return { output: '', failure: `${program}: ${stderr?.trim() || error?.message || 'failed'}` };
}

/** Tries each backend until one takes the rules, since a kernel may have only one of them. */
function applyFamily(capture: Capture, family: Family, backends: readonly Backend[]): Backend {
  const candidates = backends.map((backend) => {
    const program = `${family === 4 ? 'iptables' : 'ip6tables'}-${backend}`;
    return { backend, program, saved: run(`${program}-save`, []) };
  });
  // A rerun must replace the first run's rules. Otherwise join the backend that the pod already uses.
  const ours = candidates.filter(({ saved }) => saved.output.includes(`:${OUTBOUND_CHAIN} `));
  const inUse = candidates.filter(({ saved }) => /^-A /m.test(saved.output));
  const failures: string[] = [];
  for (const { backend, program, saved } of ours.length > 0 ? ours : new Set([...inUse, ...candidates])) {
    const failure =
      saved.failure ??
      run(`${program}-restore`, ['--noflush', '--wait'], captureRules(capture, family, saved.output)).failure;
    if (failure === undefined) return backend;
    failures.push(failure);
  }
  throw new InputError(
    `cannot set the IPv${family} rules, which takes iptables, NET_ADMIN and NET_RAW:\n${failures.join('\n')}`,
  );
}

/** Sets the rules of this network namespace. Each table changes in one transaction, and a rerun replaces them. */
export function applyCapture(capture: Capture, backends: readonly Backend[], log: Logger): void {
  log.info({ backend: applyFamily(capture, 4, backends) }, 'capturing IPv4');
  const reach = ipv6Reach();
  if (reach === 'none') return;
  try {
    const backend = applyFamily(capture, 6, backends);
    addInboundSource();
    log.info({ backend }, 'capturing IPv6');
  } catch (error) {
    // Many IPv4 clusters have kernels without IPv6 NAT, and their pods must still start.
    if (reach === 'global' || !(error instanceof InputError)) throw error;
    log.warn({ reason: error.message }, 'not capturing IPv6, for which the pod has only local addresses');
  }
}
