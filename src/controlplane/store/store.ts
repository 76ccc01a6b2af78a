import { MESH_NAMESPACE } from '../../kube/installation.ts';
import { MESH_CONFIG_MAP, type MeshConfig } from '../../resources/kinds/mesh-config.ts';
import { type Resource, resourceId } from '../../resources/resource.ts';
import { DISCOVERED_KINDS, selectsNamespace } from './namespaces.ts';
import type { RemoteService, TrustedPeer } from './peers.ts';
import { Table } from './table.ts';
import { type EndpointSlice, type Workload, workloadOfEntry } from './workload.ts';

export type StoreRecord =
  Resource | (Workload & { readonly kind: 'Pod' }) | EndpointSlice | TrustedPeer | RemoteService;

type RecordKind = StoreRecord['kind'];
type RecordOf<K extends RecordKind> = Extract<StoreRecord, { kind: K }>;

/** One source's part of the store. Each call is one change: no proxy sees half of it. */
export interface Source {
  /** Sets the whole part. The first call says that the source has synced. */
  replace(records: Iterable<StoreRecord>): void;
  /** Says that the source has synced, with what it has patched in. */
  settle(): void;
  /** Costs only as much as the change. `removed` holds ids, as `resourceId` spells them. */
  patch(changed: Iterable<StoreRecord>, removed?: Iterable<string>): void;
}

export interface StoreOptions {
  /** Whether this is a local mesh, which runs a sidecar for each WorkloadEntry on a loopback address. */
  readonly local: boolean;
  /** The control plane's own. */
  readonly systemNamespace?: string;
}

const NO_CONFIG: MeshConfig = {};

/** Everything that the sources know, in a form that does not show where it came from. */
export class Store {
  /** Pods and WorkloadEntries alike. */
  readonly workloads = new Table<Workload>();
  readonly local: boolean;
  readonly #systemNamespace: string;
  readonly #tables = new Map<RecordKind, Table<StoreRecord>>();
  /** Where two have the same id, the source that was added first wins. */
  readonly #parts: Map<string, StoreRecord>[] = [];
  readonly #unsynced = new Set<object>();
  readonly #listeners = new Set<() => void>();

  constructor({ local, systemNamespace = MESH_NAMESPACE }: StoreOptions) {
    this.local = local;
    this.#systemNamespace = systemNamespace;
  }

  get config(): MeshConfig {
    return this.find('ConfigMap', MESH_CONFIG_MAP.namespace, MESH_CONFIG_MAP.name)?.mesh ?? NO_CONFIG;
  }

  /** Whether every source has delivered its first full content. */
  get synced(): boolean {
    return this.#parts.length > 0 && this.#unsynced.size === 0;
  }

  whenSynced(): Promise<void> {
    return new Promise((resolve) => {
      const check = (): void => {
        if (!this.synced) return;
        stop();
        resolve();
      };
      const stop = this.onChange(check);
      check();
    });
  }

  /** Calls `listener` after each whole change. Returns the way to stop. */
  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Its ids are those of `resourceId`. */
  table<K extends RecordKind>(kind: K): Table<RecordOf<K>> {
    return this.#table(kind) as unknown as Table<RecordOf<K>>;
  }

  find<K extends RecordKind>(kind: K, namespace: string, name: string): RecordOf<K> | undefined {
    return this.table(kind).get(resourceId({ kind, metadata: { namespace, name } }));
  }

  /** A pod and an entry may have the same name. The pod comes first. */
  workloadsNamed(namespace: string, name: string): Workload[] {
    const metadata = { namespace, name };
    return ['Pod', 'WorkloadEntry'].flatMap((kind) => this.workloads.get(resourceId({ kind, metadata })) ?? []);
  }

  addSource(): Source {
    const part = new Map<string, StoreRecord>();
    this.#parts.push(part);
    this.#unsynced.add(part);
    return {
      replace: (records) => {
        const kept = [...records];
        const ids = new Set(kept.map(resourceId));
        const removed = [...part.keys()].filter((id) => !ids.has(id));
        const changed = this.#patch(part, kept, removed);
        if (this.#unsynced.delete(part) || changed) this.#announce();
      },
      settle: () => {
        if (this.#unsynced.delete(part)) this.#announce();
      },
      patch: (changed, removed = []) => {
        if (this.#patch(part, changed, removed)) this.#announce();
      },
    };
  }

  #table(kind: RecordKind): Table<StoreRecord> {
    let table = this.#tables.get(kind);
    if (!table) this.#tables.set(kind, (table = new Table()));
    return table;
  }

  #patch(part: Map<string, StoreRecord>, changed: Iterable<StoreRecord>, removed: Iterable<string>): boolean {
    const touched = new Map<string, RecordKind>();
    for (const id of removed) {
      const record = part.get(id);
      if (record) touched.set(id, record.kind);
      part.delete(id);
    }
    for (const record of changed) {
      const id = resourceId(record);
      touched.set(id, record.kind);
      part.set(id, record);
    }
    const before = this.config;
    const published = [...touched].filter(([id, kind]) => this.#publish(id, kind));
    const movesScope = this.config !== before || published.some(([, kind]) => kind === 'Namespace');
    if (movesScope && (before.discoverySelectors ?? this.config.discoverySelectors)) this.#rediscover();
    return published.length > 0;
  }

  #rediscover(): void {
    for (const part of this.#parts) {
      for (const [id, { kind }] of part) if (DISCOVERED_KINDS.has(kind)) this.#publish(id, kind);
    }
  }

  #isDiscovered({ kind, metadata: { namespace } }: StoreRecord): boolean {
    if (!DISCOVERED_KINDS.has(kind)) return true;
    const { discoverySelectors = [], rootNamespace } = this.config;
    const always = [this.#systemNamespace, MESH_CONFIG_MAP.namespace, rootNamespace];
    if (discoverySelectors.length === 0 || always.includes(namespace)) return true;
    return discoverySelectors.some((selector) => selectsNamespace(this, selector, namespace));
  }

  #publish(id: string, kind: RecordKind): boolean {
    const given = this.#parts.find((part) => part.has(id))?.get(id);
    const record = given && this.#isDiscovered(given) ? given : undefined;
    if (!this.#table(kind).put(id, record)) return false;
    if (record?.kind === 'Pod') this.workloads.put(id, record);
    else if (record?.kind === 'WorkloadEntry')
      this.workloads.put(id, workloadOfEntry(record.metadata, record.spec, this.local));
    else if (!record) this.workloads.put(id, undefined);
    return true;
  }

  #announce(): void {
    for (const listener of this.#listeners) listener();
  }
}
