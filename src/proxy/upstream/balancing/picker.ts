import { Algorithm } from '#proto/upstream';
import type { Member } from './member.ts';
import { bid } from './rendezvous.ts';

/** Up to here, asking every member for its bid is as cheap as a table. */
const MAX_UNTABLED_MEMBERS = 8;
const MAX_TABLED_MEMBERS = 0xffff;
/** Lets the requests in flight count where no latency is known yet. */
const LATENCY_FLOOR_MS = 0.01;

/** A fixed list of members, at least one, and the algorithms that pick among them without allocating. */
export class Picker<M extends Member> {
  readonly members: readonly M[];
  /** Where round robin stands. It starts anywhere, so that proxies do not march in step. */
  turn = Math.floor(Math.random() * 0xffff);
  readonly #weights: number[];
  /** Running totals of the weights. Undefined when all are equal. */
  readonly #totals: number[] | undefined;
  /** For each hash slot, 1 + the index of its owner. Filled as slots are asked for. */
  #owners: Uint16Array | undefined;

  constructor(members: readonly M[], weightOf: (member: M) => number) {
    this.members = members;
    const weights = (this.#weights = members.map(weightOf));
    let total = 0;
    this.#totals = weights.every((weight) => weight === weights[0]) ? undefined : weights.map((w) => (total += w));
  }

  pick(algorithm: Algorithm): M {
    if (this.members.length === 1) return this.#at(0);
    switch (algorithm) {
      case Algorithm.ROUND_ROBIN:
        return this.#totals ? this.#mostOwed() : this.#at((this.turn = (this.turn + 1) % this.members.length));
      case Algorithm.RANDOM:
      case Algorithm.RING_HASH:
      case Algorithm.MAGLEV:
        return this.#at(this.#draw());
      case Algorithm.EWMA:
        return this.#fasterOfTwo();
      default:
        return this.#idlerOfTwo();
    }
  }

  /** The member that a hash belongs to, when keys are spread over this many slots. */
  owner(hash: number, slots: number): M {
    const count = this.members.length;
    if (count <= MAX_UNTABLED_MEMBERS || count > MAX_TABLED_MEMBERS) return this.ownerOnce(hash, slots);
    const slot = hash % slots;
    const owners = (this.#owners ??= new Uint16Array(slots));
    return this.#at((owners[slot] ||= this.#highestBidder(slot) + 1) - 1);
  }

  /** The same answer, without making a table for the next time. */
  ownerOnce(hash: number, slots: number): M {
    return this.#at(this.#highestBidder(hash % slots));
  }

  /** The members are cut in order into groups, the last one padded from the start. The hash picks a group. */
  drawFromGroup(hash: number, size: number): M {
    const count = this.members.length;
    let best = 0;
    let bestBid = -1;
    for (let first = 0; first < count; first += size) {
      const offer = bid(hash, this.#at(first).hashSeed, 1);
      if (offer <= bestBid) continue;
      best = first;
      bestBid = offer;
    }
    return this.#at((best + Math.floor(Math.random() * Math.min(size, count))) % count);
  }

  #highestBidder(slot: number): number {
    let best = 0;
    let bestBid = -1;
    for (let i = 0; i < this.members.length; i++) {
      const { hashSeed, endpoint } = this.#at(i);
      // The endpoint's own weight: warm-up differs between proxies.
      const offer = bid(slot, hashSeed, endpoint.weight);
      if (offer <= bestBid) continue;
      best = i;
      bestBid = offer;
    }
    return best;
  }

  /** Smooth weighted round robin: exact shares, with a heavy member's turns spread out. */
  #mostOwed(): M {
    let best = this.#at(0);
    let total = 0;
    for (let i = 0; i < this.members.length; i++) {
      const member = this.#at(i);
      member.credit += this.#weight(i);
      total += this.#weight(i);
      if (i > 0 && member.credit > best.credit) best = member;
    }
    best.credit -= total;
    return best;
  }

  #idlerOfTwo(): M {
    const first = this.#draw();
    const second = this.#drawRival(first);
    const isIdler = this.#at(second).active * this.#weight(first) < this.#at(first).active * this.#weight(second);
    return this.#at(isIdler ? second : first);
  }

  #fasterOfTwo(): M {
    const first = this.#draw();
    const second = this.#drawRival(first);
    const now = performance.now();
    return this.#at(this.#cost(second, now) < this.#cost(first, now) ? second : first);
  }

  /** Requests in flight count too, or a member that hangs, and so reports nothing, would look ever faster. */
  #cost(index: number, now: number): number {
    const member = this.#at(index);
    return (member.latency(now) + LATENCY_FLOOR_MS) * (member.active + 1);
  }

  #draw(): number {
    const totals = this.#totals;
    if (!totals) return Math.floor(Math.random() * this.members.length);
    let low = 0;
    let high = totals.length - 1;
    const point = Math.random() * (totals[high] as number);
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (point < (totals[middle] as number)) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** Among equals, another member. With weights it may be the same, or light members would be drawn too often. */
  #drawRival(first: number): number {
    if (this.#totals) return this.#draw();
    const count = this.members.length;
    return (first + 1 + Math.floor(Math.random() * (count - 1))) % count;
  }

  #at(index: number): M {
    return this.members[index] as M;
  }

  #weight(index: number): number {
    return this.#weights[index] as number;
  }
}
