// The read-only API for the other clusters of a mesh: Kubernetes' list and watch, answered from the store. Nothing is
// passed on to an API server, so there is no path to a Secret, nor to the environment of a pod.
import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { keyOf, pathOf } from '../../kube/objects.ts';
import type { Mesh } from '../compile/mesh.ts';
import { SHARED_KIND_NAMES, SHARED_KINDS, type SharedKind, type SharedObject } from './cluster-objects.ts';
import { describeCluster } from './cluster-description.ts';

/** Changes come in bursts. */
const SETTLE_MS = 100;
/** Keeps an idle watch open through load balancers. */
const BOOKMARK_MS = 15_000;
const WATCH_MS = 60_000;
const MAX_UNSENT_BYTES = 16 << 20;
/** A watch from these versions begins with all that there is. */
const FROM_THE_START = ['', '0'];

type Objects = ReadonlyMap<string, SharedObject>;

interface Watcher {
  readonly kind: SharedKind;
  readonly response: ServerResponse;
  readonly isAllowed: () => boolean;
}

export class ClusterApi {
  readonly #mesh: Mesh;
  readonly #watchers = new Set<Watcher>();
  readonly #stop: () => void;
  /** No history is kept, so a watch goes on only from a kind's current version, which no other replica has. */
  readonly #lists = new Map<SharedKind, { version: string; objects: Objects }>();
  #stale = true;
  #timer: NodeJS.Timeout | undefined;

  constructor(mesh: Mesh) {
    this.#mesh = mesh;
    this.#stop = mesh.store.onChange(() => {
      this.#stale = true;
      if (this.#watchers.size > 0) this.#timer ??= setTimeout(() => this.#refresh(), SETTLE_MS);
    });
  }

  /** False for any path but those of the shared kinds. A watch ends once its caller is no longer allowed. */
  serve(path: string, query: URLSearchParams, response: ServerResponse, isAllowed: () => boolean): boolean {
    const kind = SHARED_KIND_NAMES.find((each) => pathOf(SHARED_KINDS[each].type, {}) === path);
    if (!kind) return false;
    this.#refresh();
    const { version, objects } = this.#listOf(kind);
    const { apiVersion, kind: itemKind } = SHARED_KINDS[kind].type;
    const since = query.get('resourceVersion') ?? '';
    response.setHeader('content-type', 'application/json');
    if (!['1', 'true'].includes(query.get('watch') ?? '')) {
      const metadata = { resourceVersion: version };
      response.end(JSON.stringify({ apiVersion, kind: `${itemKind}List`, metadata, items: [...objects.values()] }));
    } else if (since === version) {
      this.#watch({ kind, response, isAllowed }, []);
    } else if (FROM_THE_START.includes(since)) {
      this.#watch({ kind, response, isAllowed }, objects.values());
    } else {
      response.end(`${JSON.stringify({ type: 'ERROR', object: { kind: 'Status', code: 410, reason: 'Expired' } })}\n`);
    }
    return true;
  }

  close(): void {
    this.#stop();
    clearTimeout(this.#timer);
  }

  #listOf(kind: SharedKind): { version: string; objects: Objects } {
    return this.#lists.get(kind) ?? { version: '', objects: new Map() };
  }

  #watch(watcher: Watcher, existing: Iterable<SharedObject>): void {
    const { response } = watcher;
    if (response.destroyed) return;
    const bookmark = (): void => this.#send(watcher, 'BOOKMARK', { metadata: {} });
    const heartbeat = setInterval(bookmark, BOOKMARK_MS);
    // The caller then shows a new token.
    const end = setTimeout(() => response.end(), WATCH_MS);
    this.#watchers.add(watcher);
    response.on('close', () => {
      clearInterval(heartbeat);
      clearTimeout(end);
      this.#watchers.delete(watcher);
    });
    for (const object of existing) this.#send(watcher, 'ADDED', object);
    bookmark();
  }

  #send({ kind, response, isAllowed }: Watcher, type: string, object: { metadata: object }): void {
    if (!isAllowed() || response.writableLength > MAX_UNSENT_BYTES) response.destroy();
    if (response.destroyed || response.writableEnded) return;
    const { apiVersion, kind: itemKind } = SHARED_KINDS[kind].type;
    // Only a bookmark has the version, so that a reader that lost half a batch lists again.
    const resourceVersion = type === 'BOOKMARK' ? this.#listOf(kind).version : 'partial';
    const metadata = { ...object.metadata, resourceVersion };
    response.write(`${JSON.stringify({ type, object: { apiVersion, kind: itemKind, ...object, metadata } })}\n`);
  }

  #refresh(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (!this.#stale) return;
    this.#stale = false;
    const description = describeCluster(this.#mesh);
    for (const kind of SHARED_KIND_NAMES) {
      const before = this.#listOf(kind);
      const objects = new Map(description[kind].map((object) => [keyOf(object.metadata), object]));
      const changed = [...objects].filter(([key, object]) => !isDeepStrictEqual(before.objects.get(key), object));
      const gone = [...before.objects].filter(([key]) => !objects.has(key));
      if (before.version && changed.length + gone.length === 0) continue;
      this.#lists.set(kind, { version: randomUUID(), objects });
      for (const watcher of this.#watchers) {
        if (watcher.kind !== kind) continue;
        for (const [key, object] of changed)
          this.#send(watcher, before.objects.has(key) ? 'MODIFIED' : 'ADDED', object);
        for (const [, object] of gone) this.#send(watcher, 'DELETED', object);
        this.#send(watcher, 'BOOKMARK', { metadata: {} });
      }
    }
  }
}
