import { setTimeout as sleep } from 'node:timers/promises';
import { joinHostPort } from '../base/address.ts';
import type { Logger } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import { Child } from './child.ts';
import { nameOf, overlap, portsOf, type SidecarPlan } from './placement.ts';
import { assertBindable, availability, untilReady } from './probes.ts';

const HANDOVER_POLL_MS = 20;

interface Sidecar {
  readonly plan: SidecarPlan;
  readonly child: Child;
}

const keyOf = (plan: SidecarPlan): string =>
  [nameOf(plan), plan.serviceAccount, plan.address, plan.portOffset, plan.gateway].join();

/** One process for each plan. */
export class Sidecars {
  readonly #argsOf: (plan: SidecarPlan) => string[];
  readonly #untilCallersKnow: () => Promise<void>;
  readonly #log: Logger;
  readonly #running = new Map<string, Sidecar>();
  readonly #retiring = new Map<Sidecar, Promise<void>>();

  constructor(argsOf: (plan: SidecarPlan) => string[], untilCallersKnow: () => Promise<void>, log: Logger) {
    this.#untilCallersKnow = untilCallersKnow;
    this.#argsOf = argsOf;
    this.#log = log;
  }

  get plans(): SidecarPlan[] {
    return [...this.#running.values()].map(({ plan }) => plan);
  }

  runs(plan: SidecarPlan): boolean {
    return this.#running.has(keyOf(plan));
  }

  apply(plans: readonly SidecarPlan[]): void {
    const wanted = new Map(plans.map((plan) => [keyOf(plan), plan]));
    let notice: Promise<void> | undefined;
    for (const [key, sidecar] of this.#running) {
      if (wanted.has(key)) continue;
      this.#running.delete(key);
      const hasSuccessor = plans.some((plan) => overlap(plan, sidecar.plan));
      // Callers hear that an endpoint is gone before its sidecar stops listening.
      this.#retire(sidecar, hasSuccessor ? undefined : (notice ??= this.#untilCallersKnow()));
    }
    for (const [key, plan] of wanted) {
      if (this.#running.has(key)) continue;
      const prepare = (): Promise<void> => this.#claimPorts(plan);
      const child = new Child({ name: nameOf(plan), args: this.#argsOf(plan), prepare, log: this.#log });
      this.#running.set(key, { plan, child });
    }
  }

  /** From now on, failures of the present sidecars go to the log. */
  logFailures(): void {
    for (const { child } of this.#running.values()) child.logFailures();
  }

  /** Resolves when the sidecar has its certificate and configuration, or is no longer wanted. */
  async untilReady(plan: SidecarPlan): Promise<void> {
    const sidecar = this.#running.get(keyOf(plan));
    const url = `http://${joinHostPort(plan.address, PORTS.health + plan.portOffset)}/healthz/ready`;
    if (sidecar) await untilReady(sidecar.child, url);
  }

  /** Resolves when the removed sidecars of this workload have exited. */
  async untilGone(plan: SidecarPlan): Promise<void> {
    for (const [sidecar, gone] of [...this.#retiring]) if (nameOf(sidecar.plan) === nameOf(plan)) await gone;
  }

  async stop(): Promise<void> {
    for (const sidecar of this.#running.values()) this.#retire(sidecar);
    this.#running.clear();
    await Promise.all(this.#retiring.values());
  }

  #retire(sidecar: Sidecar, notice?: Promise<void>): void {
    const stopped = notice ? notice.then(() => sidecar.child.stop()) : sidecar.child.stop();
    this.#retiring.set(
      sidecar,
      stopped.finally(() => this.#retiring.delete(sidecar)),
    );
  }

  /** Waits only for a sidecar of ours that is on its way out. Any other holder is an error. */
  async #claimPorts(plan: SidecarPlan): Promise<void> {
    const predecessors = [...this.#retiring.keys()].filter((sidecar) => overlap(sidecar.plan, plan));
    while (predecessors.some((sidecar) => this.#retiring.has(sidecar))) {
      if ((await availability(plan.address, portsOf(plan))) === 'free') return;
      await sleep(HANDOVER_POLL_MS);
    }
    await assertBindable(plan.address, portsOf(plan));
  }
}
