// Keeps a tap open on every replica of the control plane, since the workload's proxies may be served by any.
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../base/errors.ts';
import type { TapLine } from '../../controlplane/admin/tap-route.ts';
import type { TapTarget } from '../../controlplane/reports/server.ts';
import { type AdminClient, Refusal } from './admin-client.ts';
import type { Access } from './live-mesh.ts';

const RETRY_MS = 1000;

export interface TapListener {
  /** While its promise is pending no more is read, and the control plane skips what does not fit. */
  onLine(line: TapLine): Promise<void>;
  /** Said once, until that replica has been heard again. */
  onTrouble(reason: string): void;
}

/** It ends only if a replica refuses the tap. */
export async function followTap(access: Access, target: TapTarget, listener: TapListener): Promise<never> {
  const path = `/api/tap?${new URLSearchParams({ ...target }).toString()}`;
  const reading = new Set<AdminClient>();
  const troubled = new WeakSet<AdminClient | Access>();
  let refusal: Refusal | undefined;

  function complain(about: AdminClient | Access, error: unknown): void {
    if (error instanceof Refusal) refusal = error;
    else if (!troubled.has(about)) listener.onTrouble(messageOf(error));
    troubled.add(about);
  }

  async function read(client: AdminClient): Promise<void> {
    reading.add(client);
    try {
      for await (const line of client.lines<TapLine>(path)) {
        troubled.delete(client);
        await listener.onLine(line);
      }
    } catch (error) {
      complain(client, error);
    }
    reading.delete(client);
  }

  while (!refusal) {
    try {
      for (const client of (await access.replicas()).clients) if (!reading.has(client)) void read(client);
      troubled.delete(access);
    } catch (error) {
      complain(access, error);
    }
    await sleep(RETRY_MS);
  }
  throw refusal;
}
