import type { SourceRanges } from '#proto/gateway';
import { type Cidr, cidrContains, parseCidr, parseIp } from '../base/address.ts';

/** A set of address ranges. */
export class Ranges {
  readonly #cidrs: Cidr[];

  /** Throws on one that cannot be read: leaving it out could let someone in. */
  constructor(texts: readonly string[]) {
    this.#cidrs = texts.map((text) => {
      const cidr = parseCidr(text);
      if (!cidr) throw new Error(`${JSON.stringify(text)} is not an address or a CIDR`);
      return cidr;
    });
  }

  get empty(): boolean {
    return this.#cidrs.length === 0;
  }

  has(address: string): boolean {
    const ip = this.empty ? undefined : parseIp(address);
    return ip !== undefined && this.#cidrs.some((cidr) => cidrContains(cidr, ip));
  }
}

export class SourceRules {
  readonly deny: Ranges;
  readonly allow: Ranges;

  constructor(config: SourceRanges | undefined) {
    this.deny = new Ranges(config?.deny ?? []);
    this.allow = new Ranges(config?.allow ?? []);
  }

  admits(address: string): boolean {
    return !this.deny.has(address) && (this.allow.empty || this.allow.has(address));
  }
}
