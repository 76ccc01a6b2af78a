import { execFile } from 'node:child_process';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

const { WEFT_TEST_KUBECONFIG, WEFT_TEST_IMAGE } = process.env;
if (!WEFT_TEST_KUBECONFIG || !WEFT_TEST_IMAGE) throw new Error('Run the cluster tests with: npm run test:cluster');

/** This checkout's image. It has `node`, so it also serves as any test's application. */
export const IMAGE = WEFT_TEST_IMAGE;

export const WEFT = path.resolve(import.meta.dirname, '../../../dist/weft.js');
const COMMAND_TIMEOUT_MS = 360_000;

/** Resolves to the standard output. Rejects with the standard error in the message. */
export function run(program: string, args: string[], input = ''): Promise<string> {
  const options = {
    env: { ...process.env, KUBECONFIG: WEFT_TEST_KUBECONFIG },
    timeout: COMMAND_TIMEOUT_MS,
    maxBuffer: 64 << 20,
  };
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, options, (error: Error | null, stdout) =>
      error ? reject(error) : resolve(stdout),
    );
    child.stdin?.on('error', () => {}).end(input);
  });
}

export const kubectl = (args: string[], input?: string) => run('kubectl', args, input);
export const weft = (args: string[], input?: string) => run(process.execPath, [WEFT, ...args], input);

/** Like `eventually`, at a pace that leaves the cluster its processor. */
export async function waitUntil<T>(check: () => Promise<T>, deadlineMs = 180_000): Promise<T> {
  for (const deadline = Date.now() + deadlineMs; ; await sleep(1000)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
