import { MAX_SUBSCRIPTIONS, PROXY_KEY } from '../../base/discovery-keys.ts';
import { Computation } from '../../base/tracking.ts';
import type { Encoded } from './encoding.ts';

/** The version of a key that names nothing. */
const ABSENT = '';

const NO_KEYS: readonly string[] = [];

interface EntryOwner {
  resolve(key: string): Encoded | undefined;
  onOutdated(entry: Entry): void;
}

/** One key of one proxy. Its result is what the proxy should have. */
class Entry extends Computation<Encoded | undefined> {
  readonly key: string;
  /** The version that the proxy has. Unset until it has had an answer. */
  held: string | undefined;
  heldRefers = NO_KEYS;
  /** A version that the proxy refused, and that is not offered again. */
  refused: string | undefined;
  /** The services that this entry keeps loaded: those of the held version and of the current one. */
  pins = NO_KEYS;
  pinCount = 0;
  readonly #owner: EntryOwner;

  constructor(owner: EntryOwner, key: string, held: string | undefined) {
    super();
    this.#owner = owner;
    this.key = key;
    this.held = held;
  }

  protected compute(): Encoded | undefined {
    return this.#owner.resolve(this.key);
  }

  protected override onOutdated(): void {
    this.#owner.onOutdated(this);
  }
}

/** One thing to tell the proxy, and what to note when it answers. */
export interface Offer {
  readonly key: string;
  /** Unset for a key that is absent. */
  readonly encoded: Encoded | undefined;
  accept(): void;
  refuse(): void;
}

export interface HoldingsOptions {
  /** A tracked computation. */
  readonly resolve: (key: string) => Encoded | undefined;
  readonly onOutdated: () => void;
  readonly onError: (key: string, error: unknown) => void;
  readonly knownVersions: readonly (readonly [string, string])[];
}

/** These refer to nothing themselves. */
const isService = (key: string): boolean => /^(?:service|certificate)\//.test(key);

/** What one proxy has, against what it should have. Nothing here may be called while an offer is unanswered. */
export class Holdings {
  readonly #options: Omit<HoldingsOptions, 'knownVersions'>;
  readonly #entries = new Map<string, Entry>();
  readonly #unsettled = new Set<Entry>();
  readonly #refusing = new Set<Entry>();
  /** Versions that the proxy has of keys that it no longer needs. */
  readonly #leftovers: Map<string, string>;
  readonly #owner: EntryOwner = {
    resolve: (key) => this.#options.resolve(key),
    onOutdated: (entry) => {
      this.#unsettled.add(entry);
      this.#options.onOutdated();
    },
  };
  #subscriptions = 0;

  constructor({ knownVersions, ...options }: HoldingsOptions) {
    this.#options = options;
    this.#leftovers = new Map(knownVersions);
    this.#add(PROXY_KEY);
  }

  get refusing(): boolean {
    return this.#refusing.size > 0;
  }

  get subscriptions(): number {
    return this.#subscriptions;
  }

  /** Whether the proxy runs on its own latest configuration. It may be asked at any time. */
  get upToDate(): boolean {
    const entry = this.#entries.get(PROXY_KEY);
    return entry !== undefined && !this.#unsettled.has(entry) && !this.#refusing.has(entry);
  }

  /** False if there is no room. A repeated subscription is answered again: the proxy dropped the key in between. */
  subscribe(key: string): boolean {
    const entry = this.#entries.get(key);
    if (entry) {
      entry.held = undefined;
      this.#unsettled.add(entry);
    } else if (this.#subscriptions < MAX_SUBSCRIPTIONS) {
      this.#subscriptions++;
      this.#add(key);
    }
    return this.#entries.has(key);
  }

  unsubscribe(key: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#subscriptions--;
    this.#remove(entry);
  }

  /** Every difference, in an order in which each part is usable without those after it. */
  offers(): Offer[] {
    const offers: Offer[] = [];
    // Pinning adds services to the set, and this loop then reaches them too.
    for (const entry of this.#unsettled) {
      const offer = this.#offerFor(entry);
      if (offer) offers.push(offer);
      else this.#unsettled.delete(entry);
    }
    const wanted = offers.filter(({ key }) => this.#entries.has(key));
    const services = wanted.filter(({ key }) => isService(key));
    return [...services, ...wanted.filter(({ key }) => !isService(key)), ...this.#withdrawals()];
  }

  dispose(): void {
    for (const entry of this.#entries.values()) entry.dispose();
  }

  #offerFor(entry: Entry): Offer | undefined {
    let encoded: Encoded | undefined;
    try {
      encoded = entry.get();
    } catch (error) {
      // The proxy keeps what it has. Calling the key absent could send its traffic out in plaintext.
      this.#options.onError(entry.key, error);
      return undefined;
    }
    const version = encoded?.version ?? ABSENT;
    const refers = encoded?.refers ?? NO_KEYS;
    if (version === entry.held) entry.heldRefers = refers;
    this.#pin(entry, refers === entry.heldRefers ? refers : [...new Set([...refers, ...entry.heldRefers])]);
    if (version === entry.refused) return undefined;
    entry.refused = undefined;
    this.#refusing.delete(entry);
    if (version === entry.held) return undefined;
    return {
      key: entry.key,
      encoded,
      accept: () => {
        entry.held = version;
        entry.heldRefers = refers;
      },
      refuse: () => {
        entry.refused = version;
        this.#refusing.add(entry);
      },
    };
  }

  #withdrawals(): Offer[] {
    // A proxy that refused new routes runs on old ones, perhaps from an earlier stream, which may need any of these.
    if (this.#refusing.size > 0) return [];
    return [...this.#leftovers.keys()].map((key) => {
      const forget = (): void => void this.#leftovers.delete(key);
      return { key, encoded: undefined, accept: forget, refuse: forget };
    });
  }

  #pin(entry: Entry, keys: readonly string[]): void {
    if (keys === entry.pins) return;
    for (const key of keys) (this.#entries.get(key) ?? this.#add(key)).pinCount++;
    for (const key of entry.pins) {
      const service = this.#entries.get(key);
      if (!service || --service.pinCount > 0) continue;
      this.#remove(service);
      if (service.held) this.#leftovers.set(key, service.held);
    }
    entry.pins = keys;
  }

  #add(key: string): Entry {
    const entry = new Entry(this.#owner, key, this.#leftovers.get(key));
    this.#leftovers.delete(key);
    this.#entries.set(key, entry);
    this.#unsettled.add(entry);
    return entry;
  }

  #remove(entry: Entry): void {
    entry.dispose();
    this.#entries.delete(entry.key);
    this.#unsettled.delete(entry);
    this.#refusing.delete(entry);
    this.#pin(entry, NO_KEYS);
  }
}
