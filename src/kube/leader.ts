// Leader election on a Lease. Only durations on this machine's clock count, so nodes need not agree on the time.
import { randomBytes } from 'node:crypto';
import os from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../base/errors.ts';
import type { Logger } from '../base/log.ts';
import type { KubeClient } from './client.ts';
import { API, type KubeObject, type ObjectName } from './objects.ts';
import { hasStatus } from './transport.ts';

const LEASE_SECONDS = 15;
/** A leader that cannot renew stands down well before another may take over. */
const LEADING_MS = 10_000;
const RETRY_MS = 2000;
const CALL_TIMEOUT_MS = 4000;

interface Lease extends KubeObject {
  spec?: {
    holderIdentity?: string;
    leaseDurationSeconds?: number;
    acquireTime?: string;
    renewTime?: string;
    leaseTransitions?: number;
  };
}

const microTime = (): string => new Date().toISOString().replace('Z', '000Z');

export class Leader {
  readonly #client: KubeClient;
  readonly #name: ObjectName;
  readonly #log: Logger;
  readonly #identity = `${os.hostname()}_${randomBytes(4).toString('hex')}`;
  readonly #listeners = new Set<() => void>();
  readonly #stop = new AbortController();
  readonly #campaign: Promise<void>;
  #leadsUntil = 0;
  #seen = { record: '', at: 0 };

  constructor(client: KubeClient, name: ObjectName, log: Logger) {
    this.#client = client;
    this.#name = name;
    this.#log = log;
    this.#campaign = this.#run();
  }

  /** Ask before each write. */
  get leading(): boolean {
    return !this.#stop.signal.aborted && performance.now() < this.#leadsUntil;
  }

  /** `listener` is called each time this replica becomes the leader. */
  onElected(listener: () => void): void {
    this.#listeners.add(listener);
  }

  /** Gives the Lease up, so that the next leader need not wait for it to expire. */
  async close(): Promise<void> {
    this.#stop.abort();
    await this.#campaign;
    try {
      const signal = AbortSignal.timeout(CALL_TIMEOUT_MS);
      const lease = await this.#client.get<Lease>(API.Lease, this.#name, signal);
      if (lease?.spec?.holderIdentity !== this.#identity) return;
      await this.#client.update(API.Lease, { ...lease, spec: { ...lease.spec, holderIdentity: '' } }, { signal });
    } catch (error) {
      this.#log.warn({ cause: messageOf(error) }, 'cannot release the lease');
    }
  }

  async #run(): Promise<void> {
    let reported: string | undefined;
    while (!this.#stop.signal.aborted) {
      try {
        const startedAt = performance.now();
        const holds = await this.#claim();
        const led = this.leading;
        this.#leadsUntil = holds ? startedAt + LEADING_MS : 0;
        reported = undefined;
        if (this.leading && !led) {
          this.#log.info('leading');
          for (const listener of this.#listeners) listener();
        }
      } catch (error) {
        const cause = messageOf(error);
        // A conflict only means that another replica was quicker.
        if (cause !== reported && !hasStatus(error, 409)) this.#log.warn({ cause }, 'cannot take or keep the lease');
        reported = cause;
      }
      await sleep(RETRY_MS, undefined, this.#stop).catch(() => {});
    }
  }

  #heldByAnother({ spec = {} }: Lease): boolean {
    const record = JSON.stringify(spec);
    if (record !== this.#seen.record) this.#seen = { record, at: performance.now() };
    if (!spec.holderIdentity || spec.holderIdentity === this.#identity) return false;
    return performance.now() - this.#seen.at < (spec.leaseDurationSeconds ?? LEASE_SECONDS) * 1000;
  }

  async #claim(): Promise<boolean> {
    const signal = AbortSignal.timeout(CALL_TIMEOUT_MS);
    const lease = await this.#client.get<Lease>(API.Lease, this.#name, signal);
    if (lease && this.#heldByAnother(lease)) return false;
    const held = lease?.spec ?? {};
    const takeover = { acquireTime: microTime(), leaseTransitions: lease ? (held.leaseTransitions ?? 0) + 1 : 0 };
    const spec = {
      ...(held.holderIdentity === this.#identity ? held : takeover),
      holderIdentity: this.#identity,
      leaseDurationSeconds: LEASE_SECONDS,
      renewTime: microTime(),
    };
    if (lease) await this.#client.update(API.Lease, { ...lease, spec }, { signal });
    else await this.#client.create<Lease>(API.Lease, { metadata: this.#name, spec }, { signal });
    return true;
  }
}
