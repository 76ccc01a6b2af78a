import { type Cidr, parseCidr } from '../../base/address.ts';
import { getJoinedHeader } from '../../base/headers.ts';
import { isRecord } from '../../base/json.ts';
import type { HttpRequest } from '../../base/request.ts';

/** Who a caller's certificate says it is. */
export interface PeerIdentity {
  /** The SPIFFE id without its scheme. */
  readonly principal: string;
  readonly trustDomain: string;
  readonly namespace: string;
  readonly serviceAccount: string;
}

export interface ConnectionFacts {
  /** Absent without mTLS. */
  readonly peer?: PeerIdentity | undefined;
  readonly sourceIp: string;
  /** The client, where the proxy knows better than the request's `X-Forwarded-For`, as a gateway does. */
  readonly remoteIp?: string;
  readonly destinationIp: string;
  /** The workload's port, not the service's. */
  readonly destinationPort: number;
  readonly sni?: string | undefined;
}

export type Claims = Readonly<Record<string, unknown>>;

export interface VerifiedToken {
  /** Those that a rule calls space-delimited are already lists. */
  readonly claims: Claims;
}

/** The claim at a path of nested names. */
export function claimAt(claims: Claims | undefined, path: readonly string[]): unknown {
  let value: unknown = claims;
  for (const name of path) {
    if (!isRecord(value) || !Object.hasOwn(value, name)) return undefined;
    value = value[name];
  }
  return value;
}

/** A range as its family and leading bits. It contains an address exactly if it is a prefix of the address's. */
export function bitsOfRange({ bits, value, prefixLength }: Cidr): string {
  return `${bits}:${value.toString(2).padStart(bits, '0').slice(0, prefixLength)}`;
}

function bitsOfAddress(text: string): string {
  const range = text.includes('/') ? undefined : parseCidr(text);
  return range ? bitsOfRange(range) : '';
}

/** What conditions look at: a connection, and the request being decided. Derived values are worked out on first use. */
export class Subject {
  readonly facts: ConnectionFacts;
  request: HttpRequest | undefined;
  token: VerifiedToken | undefined;
  #sourceBits: string | undefined;
  #destinationBits: string | undefined;
  #account: string | undefined;
  #forwardedFor = '';
  #forwardedBits = '';

  constructor(facts: ConnectionFacts) {
    this.facts = facts;
  }

  get sourceBits(): string {
    return (this.#sourceBits ??= bitsOfAddress(this.facts.sourceIp));
  }

  get destinationBits(): string {
    return (this.#destinationBits ??= bitsOfAddress(this.facts.destinationIp));
  }

  /** The last address of X-Forwarded-For, or else the socket's peer. */
  get remoteBits(): string {
    const forwardedFor =
      this.facts.remoteIp ?? (this.request && getJoinedHeader(this.request.headers, 'x-forwarded-for')) ?? '';
    if (forwardedFor !== this.#forwardedFor) {
      this.#forwardedFor = forwardedFor;
      this.#forwardedBits = bitsOfAddress(forwardedFor.slice(forwardedFor.lastIndexOf(',') + 1).trim());
    }
    return this.#forwardedBits || this.sourceBits;
  }

  /** `namespace/name`. */
  get account(): string | undefined {
    const { peer } = this.facts;
    return peer && (this.#account ??= `${peer.namespace}/${peer.serviceAccount}`);
  }
}
