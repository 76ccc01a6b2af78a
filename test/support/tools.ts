import { spawnSync } from 'node:child_process';

/**
 * Test options for a test that runs other programs. Without them it is skipped, loudly; in CI that is a failure.
 * `.ci/run` installs every one.
 */
export function needs(...programs: string[]) {
  const missing = programs.filter((program) => spawnSync('sh', ['-c', 'command -v "$0"', program]).status !== 0);
  return missing.length === 0 ? {} : unavailable(`${missing.join(', ')} not found on PATH`);
}

/** The same, for a test that makes network namespaces. */
export function needsRoot(...programs: string[]) {
  return process.getuid?.() === 0 ? needs(...programs) : unavailable('it needs root');
}

function unavailable(reason: string): { skip?: string } {
  if (process.env.CI) throw new Error(`A test cannot run in CI: ${reason}`);
  console.error(`SKIPPING A TEST: ${reason}`);
  return { skip: reason };
}
