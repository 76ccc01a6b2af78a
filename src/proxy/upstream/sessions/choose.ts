// Which of a route's destinations a caller goes to, and what holds it there. A pin comes first, then a hash key, then
// chance. Both are read before the weights are, so they hold the subset as well as the endpoint.
import { randomUUID } from 'node:crypto';
import type { Cookie, HashKey } from '#proto/upstream';
import { getCookie } from '../../../base/cookies.ts';
import { hash32 } from '../../../base/hash.ts';
import type { Headers } from '../../../base/headers.ts';
import { getQueryParameter, type HttpRequest } from '../../../base/request.ts';
import { keepShape } from '../../../base/shapes.ts';
import { headerReader } from '../../../policy/request-match.ts';
import type { Expand } from '../../../policy/rewrite.ts';
import type { EndpointSet } from '../balancing/endpoint-set.ts';
import type { Member } from '../balancing/member.ts';
import { bid } from '../balancing/rendezvous.ts';
import type { Pin } from './pin.ts';
import type { Caller, Sessions } from './sessions.ts';
import { setCookie } from './set-cookie.ts';

/** One of a route's weighted destinations. */
export interface Target<M extends Member = Member> {
  /** At 0, a target gets only the callers that are pinned to it. */
  weight: number;
  service: { host: string };
  /** Undefined when the host or subset is missing. */
  endpoints: Pick<EndpointSet<M>, 'find' | 'hasServingMember' | 'hashKey' | 'subsetSeed'> | undefined;
  sessions: Sessions | undefined;
}

type MemberOf<T extends Target> = NonNullable<ReturnType<NonNullable<T['endpoints']>['find']>>;

/** `moved` and `refused` are for a pin whose endpoint is gone. */
export type SessionOutcome = 'new' | 'kept' | 'moved' | 'refused';

export interface Choice<T extends Target> {
  readonly target: T;
  /** The member for the first try. */
  readonly pinned: MemberOf<T> | undefined;
  /** For `EndpointSet.pick`. */
  readonly hash: number | undefined;
  /** The session allows no fallback, and its endpoint is gone or ejected: answer 502. */
  readonly gone: boolean;
  /** Retries must stay on `pinned`. */
  readonly strict: boolean;
  /** Undefined without a session policy. */
  readonly session: SessionOutcome | undefined;
  /** Call with the member that answered, and for HTTP with its response's headers, which this may add to. */
  settle(member: Member, responseHeaders: Headers | undefined): void;
}

/** `targets` is not empty. `request` is undefined for TCP. */
export function choose<T extends Target>(
  targets: readonly T[],
  request: HttpRequest | undefined,
  callerAddress: string,
  expand?: Expand,
): Choice<T> {
  const choice = keepShape(new Decision(targets[0] as T, request, callerAddress, expand));
  if (targets.some(isSticky)) choice.decide(targets);
  else if (targets.length > 1) choice.target = drawTarget(targets);
  return choice;
}

const isSticky = ({ sessions, endpoints }: Target): boolean =>
  sessions?.policy !== undefined || endpoints?.hashKey !== undefined;

class Decision<T extends Target> implements Choice<T>, Caller {
  target: T;
  pinned: MemberOf<T> | undefined;
  hash: number | undefined;
  gone = false;
  strict = false;
  readonly request: HttpRequest | undefined;
  readonly address: string;
  /** The pin that the caller came with, if it is of the target's service. */
  #held: Pin | undefined;
  /** Hash cookies made up for a caller that had none. */
  #issued: { cookie: Cookie; value: string }[] | undefined;
  /** The key of a session that is rebalanced, for a caller that had none. */
  #newKey: string | undefined;
  readonly #expand: Expand | undefined;

  constructor(target: T, request: HttpRequest | undefined, address: string, expand: Expand | undefined) {
    this.#expand = expand;
    this.target = target;
    this.request = request;
    this.address = address;
  }

  get session(): SessionOutcome | undefined {
    if (!this.target.sessions?.policy) return undefined;
    if (this.pinned || (this.#held && this.target.sessions.policy.rebalance)) return 'kept';
    if (this.gone) return 'refused';
    return this.#held ? 'moved' : 'new';
  }

  decide(targets: readonly T[]): void {
    if (this.#followPin(targets) || targets.length === 1) {
      this.hash = this.#hashFor(this.target);
      return;
    }
    let keyed: T | undefined;
    let key: number | undefined;
    for (let i = 0; i < targets.length && key === undefined; i++) key = this.#hashFor((keyed = targets[i] as T));
    this.target = key === undefined ? drawTarget(targets) : targetFor(key, targets);
    this.hash = this.target === keyed ? key : this.#hashFor(this.target);
    this.#held = this.target.sessions?.read(this);
  }

  settle(member: Member, responseHeaders: Headers | undefined): void {
    if (this.#issued && responseHeaders) {
      for (const { cookie, value } of this.#issued) setCookie(responseHeaders, cookie, value);
    }
    const { sessions, endpoints } = this.target;
    if (!sessions?.policy || !endpoints || member.sessionToken === '') return;
    const held = this.#held;
    const token = sessions.policy.rebalance ? this.#sessionKey() : member.sessionToken;
    const pin = held?.token === token ? held : { token, subset: endpoints.subsetSeed, marks: '' };
    sessions.write(pin, held, this, responseHeaders);
  }

  /** Whether a pin decided the target. One that leads to its endpoint beats another service's that does not. */
  #followPin(targets: readonly T[]): boolean {
    let isDecided = false;
    let sessions: Sessions | undefined;
    let pin: Pin | undefined;
    for (const target of targets) {
      if (target.sessions !== sessions) pin = (sessions = target.sessions)?.read(this);
      if (!pin || !sessions) continue;
      if (targets.length === 1) this.#held = pin;
      const { endpoints } = target;
      if (!endpoints) continue;
      if (sessions.policy?.rebalance) {
        this.#hold(target, pin, undefined, false);
        return true;
      }
      const member = endpoints.find(pin.token) as MemberOf<T> | undefined;
      const isOwnSubset = endpoints.subsetSeed === pin.subset;
      const isStrict = sessions.policy?.strict === true;
      if (member && !member.ejected) {
        // Subsets may overlap.
        if (!this.pinned || isOwnSubset) this.#hold(target, pin, member, isStrict);
        isDecided = true;
      } else if (!this.pinned && (member || !sessions.knows(pin))) {
        if (!isStrict && !(isOwnSubset && endpoints.hasServingMember())) continue;
        this.#hold(target, pin, undefined, isStrict);
        isDecided = true;
      }
    }
    return isDecided;
  }

  #hold(target: T, pin: Pin, member: MemberOf<T> | undefined, isStrict: boolean): void {
    this.target = target;
    this.#held = pin;
    this.pinned = member;
    this.gone = isStrict && !member;
    this.strict = member !== undefined && (isStrict || target.sessions?.policy?.retryPinned === true);
  }

  #sessionKey(): string {
    return this.#held?.token ?? (this.#newKey ??= randomUUID());
  }

  /** A caller's address is hashed for its first pick, so that proxies agree on it without sharing their tables. */
  #hashFor({ sessions, endpoints }: T): number | undefined {
    if (sessions?.policy?.rebalance) return hash32(this.#sessionKey());
    const key = sessions?.isBySourceIp ? this.address : endpoints?.hashKey && this.#keyOf(endpoints.hashKey);
    return key ? hash32(key) : undefined;
  }

  #keyOf({ source, issueCookie }: HashKey): string | undefined {
    if (source?.$case === 'sourceIp') return this.address;
    if (source?.$case === 'template') return this.#expand?.(source.value);
    if (!source || !this.request) return undefined;
    const { headers, query } = this.request;
    if (source.$case === 'header') return headerReader(source.value)(this.request);
    if (source.$case === 'query') return getQueryParameter(query, source.value);
    return getCookie(headers, source.value.name) || (issueCookie ? this.#issue(source.value) : undefined);
  }

  #issue(cookie: Cookie): string {
    const issued = (this.#issued ??= []);
    const value = issued.find((other) => other.cookie.name === cookie.name)?.value;
    if (value) return value;
    const made = { cookie, value: randomUUID() };
    issued.push(made);
    return made.value;
  }
}

function drawTarget<T extends Target>(targets: readonly T[]): T {
  let total = 0;
  for (const { weight } of targets) total += weight;
  let point = Math.random() * total;
  for (const target of targets) if ((point -= target.weight) < 0) return target;
  return targets[0] as T;
}

const subsetOf = ({ endpoints }: Target): number => endpoints?.subsetSeed ?? 0;

const isSameSubset = (a: Target, b: Target): boolean =>
  subsetOf(a) === subsetOf(b) && a.service.host === b.service.host;

/** Raising one target's weight moves keys only to it. */
function targetFor<T extends Target>(key: number, targets: readonly T[]): T {
  let best = targets[0] as T;
  let bestBid = 0;
  for (let i = 0; i < targets.length; i++) {
    const target = targets[i] as T;
    // A subset that is listed twice, as for two ports, bids once for each.
    let repeats = 0;
    for (let j = 0; j < i; j++) if (isSameSubset(target, targets[j] as T)) repeats++;
    const offer = bid(key, hash32(target.service.host, subsetOf(target) + repeats), target.weight);
    if (offer <= bestBid) continue;
    best = target;
    bestBid = offer;
  }
  return best;
}
