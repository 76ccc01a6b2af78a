// What a proxy has learnt of the rest of the mesh, and the requests that wait while it asks for more.
import type { AddressOwner, PortClaim } from '#proto/discovery';
import type { HostRoutes } from '#proto/routing';
import { type Ip, formatIp } from '../../base/address.ts';
import { MAX_SUBSCRIPTIONS, addressKey, hostKey, portKey, serviceKey } from '../../base/discovery-keys.ts';
import { type Lookup, PENDING } from '../../policy/ways.ts';
import { PortTable } from '../routing/port-table.ts';
import type { Services } from '../upstream/services.ts';
import type { DiscoveryClient, DiscoveryUpdate } from './discovery.ts';

export { type Lookup, PENDING };

/** Long enough for a control plane to restart, and short of most callers' patience. */
const HOLD_MS = 3000;
/** A caller can dial any number of addresses of one range, so only the latest are watched. */
const MAX_ADDRESSES = MAX_SUBSCRIPTIONS / 4;
const SERVICE_PREFIX = serviceKey('');

export interface KnownHost {
  readonly config: HostRoutes;
  readonly ports: ReadonlyMap<number, PortTable>;
}

type Entry = KnownHost | AddressOwner | PortClaim;

export class Catalog {
  /** Rises with each push. What was worked out from an earlier one is stale. */
  generation = 0;

  readonly #discovery: DiscoveryClient;
  readonly #services: Services;
  /** Undefined where the answer was that there is no such thing. */
  readonly #answers = new Map<string, Entry | undefined>();
  readonly #addressKeys = new Set<string>();
  /** Hosts and ports of which the answer was that there is no such thing. */
  readonly #absentKeys = new Set<string>();
  readonly #waiters = new Set<() => void>();
  #preloaded: readonly string[] = [];

  constructor(discovery: DiscoveryClient, services: Services) {
    this.#discovery = discovery;
    this.#services = services;
  }

  host(name: string): Lookup<KnownHost> {
    const key = hostKey(name);
    return this.#look(key, this.#discovery.index.mayHave(key)) as Lookup<KnownHost>;
  }

  port(number: number): Lookup<PortClaim> {
    const key = portKey(number);
    return this.#look(key, this.#discovery.index.mayHave(key)) as Lookup<PortClaim>;
  }

  address(ip: Ip): Lookup<AddressOwner> {
    if (!this.#discovery.index.mayHaveAddress(ip)) return undefined;
    const key = addressKey(formatIp(ip));
    this.#addressKeys.delete(key);
    this.#addressKeys.add(key);
    const [oldest] = this.#addressKeys;
    if (oldest && this.#addressKeys.size > MAX_ADDRESSES) {
      this.#addressKeys.delete(oldest);
      this.#answers.delete(oldest);
      this.#discovery.unsubscribe(oldest);
    }
    return this.#look(key, true) as Lookup<AddressOwner>;
  }

  /** Subscribes ahead of use. Returns whether all have been answered. */
  preload(keys: string[]): boolean {
    this.#preloaded = keys;
    return keys.filter((key) => this.#look(key, true) === PENDING).length === 0;
  }

  /**
   * For a look-up that was pending: repeats it after each push. `done` gets its result, or PENDING if the control
   * plane does not answer in time.
   */
  hold<T>(lookup: () => T | typeof PENDING, done: (result: T | typeof PENDING) => void): { cancel(): void } {
    const cancel = (): void => {
      clearTimeout(timer);
      this.#waiters.delete(retry);
    };
    const settle = (result: T | typeof PENDING): void => {
      cancel();
      done(result);
    };
    const retry = (): void => {
      const result = lookup();
      if (result !== PENDING) settle(result);
    };
    const timer = setTimeout(settle, HOLD_MS, PENDING);
    this.#waiters.add(retry);
    return { cancel };
  }

  /** Compiles a push, and throws if it cannot be enforced. Returns the step that applies it. */
  prepare({ resources, absent }: DiscoveryUpdate): () => void {
    const steps: (() => void)[] = [];
    for (const [key, { kind }] of resources) {
      if (kind?.$case === 'service') {
        steps.push(() => this.#services.update(key.slice(SERVICE_PREFIX.length), kind.value));
      } else if (kind?.$case === 'host' || kind?.$case === 'address' || kind?.$case === 'port') {
        const entry = kind.$case === 'host' ? compileHost(kind.value) : kind.value;
        steps.push(() => this.#answer(key, entry));
      }
    }
    return () => {
      for (const step of steps) step();
      for (const key of absent) {
        if (key.startsWith(SERVICE_PREFIX)) this.#services.remove(key.slice(SERVICE_PREFIX.length));
        else this.#answer(key, undefined);
      }
      this.#forgetDeleted();
      this.generation++;
    };
  }

  /** Call once all of a push has been applied. */
  wakeWaiters(): void {
    for (const retry of [...this.#waiters]) if (this.#waiters.has(retry)) retry();
  }

  #answer(key: string, entry: Entry | undefined): void {
    this.#answers.set(key, entry);
    if (entry) this.#absentKeys.delete(key);
    else if (!this.#addressKeys.has(key)) this.#absentKeys.add(key);
  }

  /** Once the index gives the same answer. Services that come and go would otherwise use up the subscriptions. */
  #forgetDeleted(): void {
    for (const key of this.#absentKeys) {
      if (this.#discovery.index.mayHave(key) || this.#preloaded.includes(key)) continue;
      this.#absentKeys.delete(key);
      this.#answers.delete(key);
      this.#discovery.unsubscribe(key);
    }
  }

  #look(key: string, indexed: boolean): Lookup<Entry> {
    if (this.#answers.has(key)) return this.#answers.get(key);
    if (!indexed) return undefined;
    this.#discovery.subscribe(key);
    return PENDING;
  }
}

function compileHost(config: HostRoutes): KnownHost {
  return { config, ports: new Map(config.ports.map((port) => [port.number, new PortTable(port)])) };
}
