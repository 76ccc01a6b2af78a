import { Memos } from '../../base/tracking.ts';
import { MESH_NAMESPACE } from '../../kube/installation.ts';
import { MESH_CONFIG_MAP, type MeshConfig } from '../../resources/kinds/mesh-config.ts';
import { resourceId } from '../../resources/resource.ts';
import type { Store } from '../store/store.ts';
import { type Lookup, type Named, Table } from '../store/table.ts';
import { type Definition, definitionsOf } from './definitions.ts';

export interface MeshOptions {
  readonly trustDomain: string;
  /** What the names of Services end in. The trust domain, if unset. */
  readonly dnsDomain?: string;
  /** The control plane's own. */
  readonly systemNamespace?: string;
  /** Keys the digests that session cookies carry. */
  readonly sessionKey: Buffer;
}

/** What every part of the compiler works from. All reads through it are tracked. */
export class Mesh {
  readonly store: Store;
  readonly trustDomain: string;
  readonly dnsDomain: string;
  readonly systemNamespace: string;
  readonly sessionKey: Buffer;
  readonly definitions = new Table<Definition>();
  readonly #memos = new Memos<unknown>();
  readonly #lookups = new Map<unknown, unknown>();

  constructor(
    store: Store,
    { trustDomain, dnsDomain = trustDomain, systemNamespace = MESH_NAMESPACE, sessionKey }: MeshOptions,
  ) {
    this.store = store;
    this.trustDomain = trustDomain;
    this.dnsDomain = dnsDomain;
    this.systemNamespace = systemNamespace;
    this.sessionKey = sessionKey;
    store.table('Service').follow((before, after) => this.#define(before, after));
    store.table('ServiceEntry').follow((before, after) => this.#define(before, after));
  }

  get config(): MeshConfig {
    return this.store.config;
  }

  get rootNamespace(): string {
    return this.config.rootNamespace || MESH_CONFIG_MAP.namespace;
  }

  /** Computes once for all who ask with the same key, and again only when something that it read has changed. */
  shared<T>(key: string, compute: () => T): T {
    return this.#memos.get(key, compute) as T;
  }

  /** Builds a lookup on first use, and keeps it. */
  lookup<T extends Named>(build: (mesh: Mesh) => Lookup<T>): Lookup<T> {
    if (!this.#lookups.has(build)) this.#lookups.set(build, build(this));
    return this.#lookups.get(build) as Lookup<T>;
  }

  #define(before: Definition['resource'] | undefined, after: Definition['resource'] | undefined): void {
    const changes = new Map<string, Definition | undefined>();
    const idOf = ({ resource, host }: Definition): string => `${resourceId(resource)} ${host}`;
    for (const old of before ? definitionsOf(before, this.dnsDomain) : []) changes.set(idOf(old), undefined);
    for (const fresh of after ? definitionsOf(after, this.dnsDomain) : []) changes.set(idOf(fresh), fresh);
    for (const [id, definition] of changes) this.definitions.put(id, definition);
  }
}
