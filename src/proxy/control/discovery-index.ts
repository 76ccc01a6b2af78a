import type { Index } from '#proto/discovery';
import { type Ip, networkOf } from '../../base/address.ts';
import { fingerprint, rangeKey } from '../../base/discovery-keys.ts';

/** Which keys are worth asking the control plane about. A miss is certain; a hit is not. */
export interface MeshIndex {
  mayHave(key: string): boolean;
  mayHaveAddress(ip: Ip): boolean;
}

/** Four bytes an entry, so that services a proxy never calls cost it next to nothing. */
export class FingerprintIndex implements MeshIndex {
  #sorted = new Uint32Array(0);
  #prefixLengths: Record<Ip['bits'], readonly number[]> = { 32: [], 128: [] };

  mayHave(key: string): boolean {
    return this.#has(fingerprint(key));
  }

  mayHaveAddress(ip: Ip): boolean {
    return this.#prefixLengths[ip.bits].some((length) => this.mayHave(rangeKey(networkOf(ip, length))));
  }

  apply(change: Index): void {
    if (change.replace) this.#sorted = new Uint32Array(0);
    const removed = new Set(change.removed);
    const kept = removed.size > 0 ? this.#sorted.filter((entry) => !removed.has(entry)) : this.#sorted;
    const merged = new Uint32Array(kept.length + change.added.length);
    merged.set(kept);
    merged.set(change.added, kept.length);
    this.#sorted = merged.sort();
    this.#prefixLengths = {
      32: change.ipv4PrefixLengths.filter((length) => length <= 32),
      128: change.ipv6PrefixLengths.filter((length) => length <= 128),
    };
  }

  #has(wanted: number): boolean {
    let low = 0;
    let high = this.#sorted.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.#sorted[middle] as number) < wanted) low = middle + 1;
      else high = middle;
    }
    return this.#sorted[low] === wanted;
  }
}
