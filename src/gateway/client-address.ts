// Who the client is, when proxies stand between it and the gateway.
import { isIP } from 'node:net';
import { ClientAddressRules } from '#proto/gateway';
import { canonicalAddress, isPort, splitHostPort } from '../base/address.ts';
import { type Headers, getJoinedHeader } from '../base/headers.ts';
import { isAuthority } from '../proxy/message.ts';
import { Ranges } from '../policy/ranges.ts';

/** A client, and how it addressed the site. */
export interface Client {
  readonly address: string;
  readonly scheme: string;
  readonly port: number;
  /** Where a trusted proxy says that it differs from the request's own. */
  readonly authority?: string | undefined;
}

/** Each costs a look-up, and no real chain is this long. */
const MAX_HOPS = 32;

/** Some proxies add the port. */
function addressIn(entry: string | undefined): string | undefined {
  const text = entry?.trim() ?? '';
  const address = isIP(text) ? text : (splitHostPort(text)?.host ?? '');
  return isIP(address) ? canonicalAddress(address) : undefined;
}

const firstOf = (headers: Headers, name: string): string => getJoinedHeader(headers, name)?.split(',')[0]?.trim() ?? '';

export class AddressRules {
  readonly config: ClientAddressRules;
  readonly trusted: Ranges;
  readonly #accepted: Ranges;

  constructor(config = ClientAddressRules.create()) {
    this.config = config;
    this.trusted = new Ranges(config.trustedProxies);
    this.#accepted = new Ranges(config.acceptFrom);
  }

  accepts(peer: string): boolean {
    return this.#accepted.empty || this.#accepted.has(peer);
  }

  /** Whether this peer's forwarded headers count. */
  believes(peer: string): boolean {
    return this.config.trustedHops > 0 || (this.config.useForwardedHeaders && this.trusted.has(peer));
  }

  /** The client that the headers of a believed peer name. */
  clientBehind(peer: Client, headers: Headers): Client {
    const { trustedHops, forwardedForHeader } = this.config;
    const chain = getJoinedHeader(headers, forwardedForHeader || 'x-forwarded-for')?.split(',') ?? [];
    const address = (trustedHops > 0 ? addressIn(chain.at(-trustedHops)) : this.#lastUntrusted(chain)) ?? peer.address;
    const proto = firstOf(headers, 'x-forwarded-proto').toLowerCase();
    const scheme = proto === 'http' || proto === 'https' ? proto : peer.scheme;
    if (trustedHops > 0) return { address, scheme, port: peer.port };
    const host = firstOf(headers, 'x-forwarded-host');
    const port = Number(firstOf(headers, 'x-forwarded-port'));
    return { address, scheme, port: isPort(port) ? port : peer.port, authority: isAuthority(host) ? host : undefined };
  }

  /** The search ends at an entry that is no address, since whoever wrote it vouches for nothing before it. */
  #lastUntrusted(chain: string[]): string | undefined {
    let client: string | undefined;
    for (const entry of chain.slice(-MAX_HOPS).reverse()) {
      const address = addressIn(entry);
      if (!address) break;
      client = address;
      if (!this.trusted.has(address)) break;
    }
    return client;
  }
}
