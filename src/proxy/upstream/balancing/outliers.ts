import type { OutlierDetection } from '#proto/upstream';
import { Alarm } from '../../../base/alarm.ts';
import type { Member } from './member.ts';

/** Repeated ejections grow up to this, or to the base time if that is longer. */
const MAX_EJECTION_MS = 300_000;

const reaches = (count: number, limit: number): boolean => limit > 0 && count >= limit;

/** Ejects members that keep failing, and lets them back. Its timer runs only while one has an ejection on record. */
export class OutlierDetector<M extends Member> {
  readonly #onChange: (member: M) => void;
  readonly #alarm = new Alarm(() => this.#sweep());
  #policy: OutlierDetection | undefined;
  #members: readonly M[] = [];
  /** A time at which a sweep was or is due. The others are whole intervals away. */
  #sweepAt = performance.now();

  constructor(onChange: (member: M) => void) {
    this.#onChange = onChange;
  }

  update(policy: OutlierDetection | undefined, members: readonly M[]): void {
    if (policy?.intervalMs !== this.#policy?.intervalMs) this.#sweepAt = performance.now();
    this.#policy = policy;
    this.#members = members;
    const ejected = members.filter((member) => member.ejected);
    // An ejection that only `alwaysEjectOne` allowed ends when the healthy members have left.
    const isStranded = policy?.alwaysEjectOne && !this.#withinPercent(policy, ejected.length) && !this.#hasHealthy();
    if (!policy || isStranded) for (const member of ejected) this.#setEjected(member, false);
    this.#schedule();
  }

  onResponse(member: M, status: number): void {
    const policy = this.#policy;
    if (!policy) return;
    member.consecutiveLocalFailures = 0;
    const { errorStatuses } = policy;
    if (errorStatuses.length > 0 ? errorStatuses.includes(status) : status >= 500 && status <= 599) {
      this.#onError(member, policy, status >= 502 && status <= 504);
    } else {
      member.consecutiveErrors = member.consecutiveGatewayErrors = 0;
    }
  }

  onLocalFailure(member: M): void {
    const policy = this.#policy;
    if (!policy) return;
    if (!policy.splitLocalFailures) return this.#onError(member, policy, true);
    if (!reaches(++member.consecutiveLocalFailures, policy.consecutiveLocalFailures)) return;
    member.consecutiveLocalFailures = 0;
    this.#eject(member, policy);
  }

  dispose(): void {
    this.#policy = undefined;
    this.#alarm.dispose();
  }

  #onError(member: M, policy: OutlierDetection, isGatewayError: boolean): void {
    member.consecutiveGatewayErrors = isGatewayError ? member.consecutiveGatewayErrors + 1 : 0;
    const byGatewayErrors = reaches(member.consecutiveGatewayErrors, policy.consecutiveGatewayErrors);
    const byErrors = reaches(++member.consecutiveErrors, policy.consecutive5xx);
    if (byGatewayErrors) member.consecutiveGatewayErrors = 0;
    if (byErrors) member.consecutiveErrors = 0;
    if (byGatewayErrors || byErrors) this.#eject(member, policy);
  }

  #eject(member: M, policy: OutlierDetection): void {
    // Requests that were in flight still report after an ejection or a removal.
    if (member.ejected || !this.#members.includes(member)) return;
    const ejected = this.#members.filter((other) => other.ejected).length;
    const isTheOne = policy.alwaysEjectOne && ejected === 0 && this.#hasHealthy(member);
    if (!isTheOne && !this.#withinPercent(policy, ejected + 1)) return;
    if (policy.baseEjectionMs * member.ejectionLevel < longestEjection(policy)) member.ejectionLevel++;
    member.ejectedAt = performance.now();
    this.#setEjected(member, true);
    this.#schedule();
  }

  #withinPercent(policy: OutlierDetection, ejected: number): boolean {
    return 100 * ejected <= policy.maxEjectionPercent * this.#members.length;
  }

  #hasHealthy(except?: M): boolean {
    return this.#members.some((member) => member !== except && !member.ejected);
  }

  #setEjected(member: M, ejected: boolean): void {
    member.ejected = ejected;
    member.consecutiveErrors = member.consecutiveGatewayErrors = member.consecutiveLocalFailures = 0;
    this.#onChange(member);
  }

  #schedule(): void {
    const policy = this.#policy;
    if (!policy || !this.#members.some((member) => member.ejectionLevel > 0)) return this.#alarm.dispose();
    const now = performance.now();
    const interval = Math.max(1, policy.intervalMs);
    if (this.#sweepAt <= now) this.#sweepAt += (Math.floor((now - this.#sweepAt) / interval) + 1) * interval;
    this.#alarm.set(Math.max(1, this.#sweepAt - now));
  }

  #sweep(): void {
    const policy = this.#policy;
    if (!policy) return;
    const now = performance.now();
    for (const member of this.#members) {
      const duration = Math.min(policy.baseEjectionMs * member.ejectionLevel, longestEjection(policy));
      if (!member.ejected) member.ejectionLevel = Math.max(0, member.ejectionLevel - 1);
      else if (now - member.ejectedAt >= duration) this.#setEjected(member, false);
    }
    this.#schedule();
  }
}

const longestEjection = (policy: OutlierDetection): number => Math.max(MAX_EJECTION_MS, policy.baseEjectionMs);
