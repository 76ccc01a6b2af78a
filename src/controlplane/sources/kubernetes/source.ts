// Feeds the store from the Kubernetes API.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from '../../../base/log.ts';
import type { KubeClient } from '../../../kube/client.ts';
import { named, type Selection } from '../../../kube/objects.ts';
import { type AnyWatch, type Change, Watch } from '../../../kube/watch.ts';
import { NGINX_CONFIG_MAP } from '../../../resources/ingress/config-map.ts';
import { MESH_CONFIG_MAP } from '../../../resources/kinds/mesh-config.ts';
import { formatProblem, isError, type Refusal } from '../../../resources/problem.ts';
import { apiVersionOf, KIND_NAMES, KINDS } from '../../../resources/registry.ts';
import { type Kind, resourceId } from '../../../resources/resource.ts';
import type { Source, StoreRecord } from '../../store/store.ts';
import { Endpoints } from './endpoints.ts';
import { type Reading, readResource } from './resources.ts';
import { NamedSecrets } from './secrets.ts';
import type { RawResource } from './stand-ins.ts';

export type ResourceWatch = Watch<RawResource, Reading>;

export class KubernetesSource {
  readonly endpoints: Endpoints;
  /** One for each kind but Secret. */
  readonly resources: ReadonlyMap<Kind, ResourceWatch>;
  /** Resolves once the store has the first list of each kind. */
  readonly whenReleased: Promise<void>;
  readonly #ingressDefaults: ResourceWatch[];
  #markReleased = (): void => {};
  readonly #client: KubeClient;
  readonly #source: Source;
  readonly #log: Logger;
  readonly #secrets: NamedSecrets;
  readonly #listeners = new Set<() => void>();
  /** Everything waits here until each watch has its first list. */
  #held: Map<string, StoreRecord> | undefined = new Map();

  /** `namespace` is the control plane's. */
  constructor(client: KubeClient, source: Source, namespace: string, log: Logger) {
    this.whenReleased = new Promise((resolve) => (this.#markReleased = resolve));
    this.#client = client;
    this.#source = source;
    this.#log = log;
    const sink: Pick<Source, 'patch'> = { patch: (changed, removed) => this.#patch(changed, removed) };
    this.endpoints = new Endpoints(client, sink, log);
    this.#secrets = new NamedSecrets(({ name, namespace }) => this.#watch('Secret', named(name, namespace)), sink, log);
    const meshConfig = named(MESH_CONFIG_MAP.name, MESH_CONFIG_MAP.namespace);
    const defaults = [{ namespace }, named(NGINX_CONFIG_MAP.name, NGINX_CONFIG_MAP.namespace)];
    this.#ingressDefaults = defaults.map((selection) => this.#watch('ConfigMap', selection));
    const kinds = KIND_NAMES.filter((kind) => kind !== 'Secret');
    this.resources = new Map(kinds.map((kind) => [kind, this.#watch(kind, kind === 'ConfigMap' ? meshConfig : {})]));
  }

  get watches(): AnyWatch[] {
    return [...this.endpoints.watches, ...this.resources.values(), ...this.#ingressDefaults, ...this.#secrets.watches];
  }

  refusals(): Refusal[] {
    return [...this.resources.values(), ...this.#ingressDefaults]
      .flatMap(({ values }) => [...values.values()])
      .flatMap(({ problems, effect = '' }) => problems.filter(isError).map((problem) => ({ problem, effect })));
  }

  /** `listener` hears of each change to `resources`, also to a status, once the store has it. */
  onResourceChange(listener: () => void): void {
    this.#listeners.add(listener);
  }

  close(): void {
    for (const watch of this.watches) watch.close();
  }

  #watch(kind: Kind, selection: Selection): ResourceWatch {
    const { group, versions, plural, scope, custom } = KINDS[kind];
    return new Watch({
      client: this.#client,
      type: { apiVersion: apiVersionOf(kind), kind, plural, namespaced: scope === 'Namespaced' },
      // An older Istio's CRDs lack the newest version.
      servedAs: custom ? versions.map((version) => `${group}/${version}`) : undefined,
      ...selection,
      reduce: readResource,
      onChange: (changes) => this.#resourcesChanged(changes),
      log: this.#log,
    });
  }

  #resourcesChanged(changes: Change<Reading>[]): void {
    const records = new Map<string, StoreRecord | undefined>();
    for (const { before, after } of changes) {
      if (after && !isDeepStrictEqual(before?.problems, after.problems)) this.#report(after);
      this.#secrets.follow(before?.record, after?.record);
      if (before?.record) records.set(resourceId(before.record), undefined);
      if (after?.record) records.set(resourceId(after.record), after.record);
    }
    const removed = [...records].filter(([, record]) => !record).map(([id]) => id);
    this.#patch(
      [...records.values()].filter((record) => record !== undefined),
      removed,
    );
    for (const listener of this.#listeners) listener();
  }

  #report({ problems, effect }: Reading): void {
    for (const problem of problems) {
      if (isError(problem)) this.#log.error({ effect }, formatProblem(problem));
      else this.#log.warn(formatProblem(problem));
    }
  }

  #patch(changed: Iterable<StoreRecord>, removed: Iterable<string> = []): void {
    const held = this.#held;
    if (!held) return this.#source.patch(changed, removed);
    for (const id of removed) held.delete(id);
    for (const record of changed) held.set(resourceId(record), record);
    // Not in the middle of a batch, whose rest may name more Secrets.
    queueMicrotask(() => this.#release());
  }

  #release(): void {
    const held = this.#held;
    if (!held || !this.watches.every(({ synced }) => synced)) return;
    this.#held = undefined;
    this.#source.replace(held.values());
    this.#markReleased();
  }
}
