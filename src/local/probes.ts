import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, InputError } from '../base/errors.ts';
import { listen } from '../base/listen.ts';
import type { Child } from './child.ts';

const POLL_MS = 40;
const ANSWER_TIMEOUT_MS = 15_000;

/** Rejects with an `InputError` that says which port cannot be had, and why. */
export async function assertBindable(address: string, ports: readonly number[]): Promise<void> {
  for (const port of ports) {
    const server = net.createServer((socket) => socket.destroy());
    await listen(server, address, port);
    await new Promise((resolve) => server.close(resolve));
  }
}

/** `foreign` is an address that this machine does not have, as with most of 127.0.0.0/8 on macOS. */
export async function availability(address: string, ports: readonly number[]): Promise<'free' | 'taken' | 'foreign'> {
  try {
    await assertBindable(address, ports);
    return 'free';
  } catch (error) {
    return error instanceof Error && codeOf(error.cause) === 'EADDRNOTAVAIL' ? 'foreign' : 'taken';
  }
}

export async function get(url: string, headers: Record<string, string> = {}): Promise<{ ok: boolean; body: string }> {
  const options = { headers, agent: false, signal: AbortSignal.timeout(ANSWER_TIMEOUT_MS) };
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    http.get(url, options, resolve).on('error', reject);
  });
  return { ok: response.statusCode === 200, body: await text(response) };
}

/** Resolves when `url` answers 200, or the child is stopped. Rejects if the child fails first. */
export async function untilReady(child: Child, url: string): Promise<void> {
  let failure: Error | undefined;
  void child.failure.then((error) => (failure = error));
  await child.launched;
  while (!child.stopping.aborted) {
    // What holds the child's port may well answer in its place, so a failure counts first.
    if (failure) throw new InputError(failure.message);
    const reply = await Promise.race([get(url).catch(() => undefined), child.failure.then(() => undefined)]);
    if (reply?.ok) return;
    await sleep(POLL_MS);
  }
}
