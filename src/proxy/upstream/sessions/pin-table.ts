import type { Pin } from './pin.ts';

const GENERATION_SIZE = 16_384;

interface Entry {
  pin: Pin;
  usedAt: number;
}

/**
 * Pins by caller address, in two generations. A pin that is used moves to the young one; when that is full, or has
 * outlived the idle time, the old one is dropped whole. So the table is bounded, without a timer or a scan.
 */
export class PinTable {
  #young = new Map<string, Entry>();
  #old = new Map<string, Entry>();
  #youngSince = performance.now();

  get(address: string, idleMs: number): Pin | undefined {
    const entry = this.#young.get(address) ?? this.#old.get(address);
    return entry && performance.now() - entry.usedAt < idleMs ? entry.pin : undefined;
  }

  /** Also renews a pin. */
  set(address: string, pin: Pin, idleMs: number): void {
    const now = performance.now();
    const entry = this.#young.get(address);
    if (entry) {
      entry.pin = pin;
      entry.usedAt = now;
      return;
    }
    if (this.#young.size >= GENERATION_SIZE || now - this.#youngSince >= idleMs) this.#age(now);
    this.#young.set(address, { pin, usedAt: now });
  }

  #age(now: number): void {
    this.#old = this.#young;
    this.#young = new Map();
    this.#youngSince = now;
  }
}
