import { mix32 } from '../../../base/hash.ts';

/**
 * Weighted rendezvous hashing: a key belongs to the candidate that bids most for it. A bid depends on no other
 * candidate, so order plays no part, and a change to one candidate moves keys only to it or from it.
 * Proxies of different versions must agree on this, so it never changes.
 */
export function bid(key: number, seed: number, weight: number): number {
  return weight / -Math.log((mix32(mix32(key) ^ seed) + 0.5) / 2 ** 32);
}
