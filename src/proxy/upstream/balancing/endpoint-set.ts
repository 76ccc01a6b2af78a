import { isIP } from 'node:net';
import { Algorithm, type Balancer, type Cluster, type HashKey, Resolution } from '#proto/upstream';
import { hash32 } from '../../../base/hash.ts';
import { type Origin, type Zone, zonesOf } from './locality.ts';
import type { Member } from './member.ts';
import { OutlierDetector } from './outliers.ts';
import { Picker } from './picker.ts';
import { bid } from './rendezvous.ts';
import { type Tier, tiersOf } from './tiers.ts';
import { warmupOf, weightAt, weightsHoldUntil } from './warmup.ts';

const DEFAULT_HASH_SLOTS = 65_537;
/** A table of 2 MB. */
const MAX_HASH_SLOTS = 1 << 20;
/** For EWMA, what a failure without a response counts as. Otherwise a dead member would look the fastest. */
const FAILURE_LATENCY_MS = 1000;

/** The members of one cluster, and which of them takes the next request or connection. */
export class EndpointSet<M extends Member> {
  members: readonly M[] = [];
  /** What callers are hashed by, if anything. */
  hashKey: HashKey | undefined;
  /** Names the subset in hashing and in sessions. */
  subsetSeed = 0;

  readonly #origin: Origin;
  readonly #outliers: OutlierDetector<M>;
  #cluster: Cluster | undefined;
  #algorithm: Algorithm = Algorithm.UNSPECIFIED;
  #hashSlots = DEFAULT_HASH_SLOTS;
  #zones: Zone<M>[] = [];
  #tiers: Tier<M>[] = [];
  /** The tiers are rebuilt by the first pick from this time on. */
  #tiersExpireAt = Infinity;
  #byToken: Map<string, M> | undefined;

  constructor(origin: Origin, onEjectionChange: (member: M) => void) {
    this.#origin = origin;
    this.#outliers = new OutlierDetector((member) => {
      this.#tiersExpireAt = -Infinity;
      onEjectionChange(member);
    });
  }

  /** Members that were here before keep their state. */
  update(cluster: Cluster, members: M[]): void {
    const { balancer } = cluster;
    this.#admit(members);
    for (const member of members) member.sessionToken = sessionTokenOf(member, cluster.resolution);
    this.members = members;
    this.#cluster = cluster;
    this.#algorithm = balancer?.algorithm ?? Algorithm.UNSPECIFIED;
    this.hashKey = isHashing(this.#algorithm) ? balancer?.hashKey : undefined;
    this.subsetSeed = hash32(cluster.subset);
    this.#hashSlots = hashSlotsOf(balancer);
    // A fixed order keeps round robin's place when a push lists the endpoints differently.
    this.#zones = zonesOf(members.toSorted(byName), cluster.locality, this.#origin);
    this.#tiersExpireAt = -Infinity;
    this.#byToken = undefined;
    this.#outliers.update(
      cluster.outliers,
      this.#zones.flatMap((zone) => zone.members),
    );
  }

  /**
   * Undefined when no member is healthy. A hash gives the same member on every proxy, whatever the algorithm.
   * A retry avoids the members it has `tried`, and stays in the localities that get traffic now; with
   * `otherLocalities` it goes to the nearest that it has not tried.
   */
  pick(hash: number | undefined, tried?: readonly M[], otherLocalities = false): M | undefined {
    if (this.#tiersExpireAt !== Infinity) this.#refreshTiers();
    if (this.#tiers.length === 0) return undefined;
    const untried = tried?.length ? this.#pickUntried(hash, tried, otherLocalities) : undefined;
    if (untried) return untried;
    return hash === undefined ? this.#drawTier().healthy?.pick(this.#algorithm) : this.#pickByHash(hash);
  }

  /** The member that a session names, even if it is ejected or draining. */
  find(sessionToken: string): M | undefined {
    this.#byToken ??= new Map(this.members.map((member) => [member.sessionToken, member]));
    return this.#byToken.get(sessionToken);
  }

  /** Whether a new session could start here without falling back on an ejected or draining member. */
  hasServingMember(): boolean {
    return this.members.some((member) => !member.ejected && !member.endpoint.draining);
  }

  /** A response arrived. For TCP, report an established connection as 200. */
  report(member: M, status: number, latencyMs: number): void {
    if (this.#algorithm === Algorithm.EWMA) member.observeLatency(latencyMs, performance.now());
    this.#outliers.onResponse(member, status);
  }

  /** A connect failure, a reset or a timeout. */
  reportLocalFailure(member: M): void {
    if (this.#algorithm === Algorithm.EWMA) {
      const now = performance.now();
      member.setLatency(Math.max(member.latency(now), FAILURE_LATENCY_MS), now);
    }
    this.#outliers.onLocalFailure(member);
  }

  dispose(): void {
    this.#outliers.dispose();
  }

  /** Newcomers start to warm up, and start at the mean latency. */
  #admit(members: readonly M[]): void {
    const now = performance.now();
    const known = this.members;
    const meanLatency = known.reduce((total, member) => total + member.latency(now) / known.length, 0);
    for (const member of members) {
      if (member.joinedAt !== undefined) continue;
      member.joinedAt = known.length > 0 ? now : -Infinity;
      if (meanLatency > 0) member.setLatency(meanLatency, now);
    }
  }

  #refreshTiers(): void {
    const now = performance.now();
    if (now < this.#tiersExpireAt) return;
    const warmup = warmupOf(this.#cluster?.balancer);
    const turns = new Map(this.#tiers.map(({ seed, healthy }) => [seed, healthy?.turn]));
    const minHealthPercent = this.#cluster?.outliers?.minHealthPercent ?? 0;
    this.#tiers = tiersOf(this.#zones, minHealthPercent, (member) => weightAt(member, warmup, now));
    for (const { seed, healthy } of this.#tiers) if (healthy) healthy.turn = turns.get(seed) ?? healthy.turn;
    this.#tiersExpireAt = weightsHoldUntil(this.members, warmup, now);
  }

  #drawTier(): Tier<M> {
    let drawn = this.#tiers[0] as Tier<M>;
    if (drawn.share === 1) return drawn;
    let point = Math.random();
    for (const tier of this.#tiers) {
      if (tier.share > 0) drawn = tier;
      if ((point -= tier.share) < 0) break;
    }
    return drawn;
  }

  #pickByHash(hash: number): M | undefined {
    const home = this.#tierFor(hash, 'homeShare');
    const subsetSize = this.hashKey?.subsetSize;
    if (subsetSize) return home.healthy?.drawFromGroup(hash, subsetSize);
    const owner = home.all.owner(hash, this.#hashSlots);
    if (!owner.ejected || home.healthy === home.all) return owner;
    // Another key, because the first has already shown a liking for its home.
    return this.#tierFor(~hash, 'refugeShare').healthy?.owner(hash, this.#hashSlots);
  }

  #tierFor(hash: number, share: 'homeShare' | 'refugeShare'): Tier<M> {
    let best = this.#tiers[0] as Tier<M>;
    if (best[share] === 1 || this.#tiers.length === 1) return best;
    let bestBid = 0;
    for (const tier of this.#tiers) {
      const offer = bid(hash, tier.seed, tier[share]);
      if (offer <= bestBid) continue;
      best = tier;
      bestBid = offer;
    }
    return best;
  }

  #pickUntried(hash: number | undefined, tried: readonly M[], otherLocalities: boolean): M | undefined {
    const isTried = (member: M): boolean => tried.includes(member);
    const tiers = this.#tiers;
    const fresh = otherLocalities ? tiers.filter((tier) => !tier.all.members.some(isTried)) : [];
    const usual = [this.#drawTier(), ...tiers.filter((tier) => otherLocalities || tier.share > 0)];
    for (const { healthy } of [...fresh, ...usual]) {
      const untried = healthy?.members.filter((member) => !isTried(member)) ?? [];
      if (untried.length === 0) continue;
      const warmup = warmupOf(this.#cluster?.balancer);
      const now = performance.now();
      const picker = new Picker(untried, (member) => weightAt(member, warmup, now));
      return hash === undefined ? picker.pick(this.#algorithm) : picker.ownerOnce(hash, this.#hashSlots);
    }
    return undefined;
  }
}

const isHashing = (algorithm: Algorithm): boolean =>
  algorithm === Algorithm.RING_HASH || algorithm === Algorithm.MAGLEV;

/** Never depends on the number of members, or a change in it would move every key. */
function hashSlotsOf(balancer: Balancer | undefined): number {
  const size = balancer?.tableSize || DEFAULT_HASH_SLOTS;
  const least = balancer?.algorithm === Algorithm.MAGLEV ? 1 : DEFAULT_HASH_SLOTS;
  return Math.min(MAX_HASH_SLOTS, Math.max(least, size));
}

function byName({ endpoint: a }: Member, { endpoint: b }: Member): number {
  return a.address === b.address ? a.port - b.port : a.address < b.address ? -1 : 1;
}

/**
 * The addresses of one DNS name share the name's token, so each needs one of its own. A name that is not resolved yet
 * gets none: it is about to be replaced, and would take its sessions with it.
 */
function sessionTokenOf({ endpoint: { sessionToken, address } }: Member, resolution: Resolution): string {
  if (resolution !== Resolution.DNS) return sessionToken;
  return isIP(address) ? hash32(`${sessionToken}/${address}`).toString(36) : '';
}
