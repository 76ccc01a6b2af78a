// Endpoints that are given by name. Nothing is looked up until the cluster is used, or while it is not.
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Endpoint } from '#proto/upstream';
import { messageOf } from '../../base/errors.ts';
import type { Network } from './network.ts';

/** The system's resolver, which knows /etc/hosts and the search path, tells no TTL. */
const REFRESH_MS = 30_000;
const RETRY_MS = 2000;

export class DnsEndpoints {
  readonly #network: Network;
  readonly #onChange: () => void;
  #addresses = new Map<string, string[]>();
  #refreshAt = 0;

  constructor(network: Network, onChange: () => void) {
    this.#network = network;
    this.#onChange = onChange;
  }

  /**
   * A name that has no answer yet stands for itself, and is resolved by each connection. So does a peer's, whose answers
   * are checked there.
   */
  expand(endpoints: Endpoint[], firstOnly: boolean): Endpoint[] {
    return endpoints.flatMap((endpoint) => {
      if (endpoint.barredRanges.length > 0) return endpoint;
      const addresses = this.#addresses.get(endpoint.address) ?? [endpoint.address];
      return (firstOnly ? addresses.slice(0, 1) : addresses).map((address) => ({ ...endpoint, address }));
    });
  }

  refreshIfStale(endpoints: Endpoint[]): void {
    if (performance.now() < this.#refreshAt) return;
    this.#refreshAt = Infinity;
    void this.#refresh(endpoints.map(({ address }) => address).filter((address) => !isIP(address)));
  }

  async #refresh(names: string[]): Promise<void> {
    const answers = await Promise.all(names.map((name) => this.#resolve(name)));
    this.#refreshAt = performance.now() + (answers.includes(undefined) ? RETRY_MS : REFRESH_MS);
    const known = new Map<string, string[]>();
    names.forEach((name, i) => {
      const before = this.#addresses.get(name) ?? [];
      const now = answers[i] ?? before;
      // Addresses keep their places, so that a server's rotation of its answer does not move the first.
      const ordered = new Set([...before.filter((address) => now.includes(address)), ...now]);
      if (ordered.size > 0) known.set(name, [...ordered]);
    });
    this.#addresses = known;
    this.#onChange();
  }

  async #resolve(name: string): Promise<string[] | undefined> {
    try {
      const answers = await lookup(name, { all: true });
      const ownFamily = answers.filter(({ family }) => family === isIP(this.#network.address));
      return (ownFamily.length > 0 ? ownFamily : answers).map(({ address }) => address);
    } catch (error) {
      this.#network.log.warn({ name, cause: messageOf(error) }, 'cannot resolve an endpoint');
      return undefined;
    }
  }
}
