// Lists and watches another cluster's read-only API. Unlike our own API server, it is not trusted to be sane.
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../../base/backoff.ts';
import { lookupOutside, rangesBarredToPeers } from '../../base/barred-addresses.ts';
import { isRecord, parseJsonObject } from '../../base/json.ts';
import { keyOf, pathOf } from '../../kube/objects.ts';
import { noObjects, SHARED_KIND_NAMES, SHARED_KINDS, type SharedKind, type SharedObject } from './cluster-objects.ts';
import { fetchDocument, type PeerRequest, streamFrom } from './fetch.ts';
import { signToken } from './identity.ts';
import { causeOf, type Link, type LinkOptions } from './link.ts';

/** For a list, and for all the events between two lists, which bounds what is held. */
const MAX_BYTES = 32 << 20;
const MAX_OBJECTS = 50_000;
const WATCH_SECONDS = 60;
const WATCH_TIMEOUT_MS = 75_000;
const RETRY_BASE_MS = 250;
const RETRY_MAX_MS = 5000;

/** While the cluster cannot be read, it keeps the objects that it read last. */
export class ClusterReader {
  readonly objects = noObjects();
  readonly #link: Link;
  readonly #options: LinkOptions;
  readonly #stop = new AbortController();
  readonly #failures: Partial<Record<SharedKind, string>> = {};

  constructor(link: Link, options: LinkOptions) {
    this.#link = link;
    this.#options = options;
    for (const kind of SHARED_KIND_NAMES) void this.#follow(kind);
  }

  /** Empty if all is well, and unset until there is an answer. */
  get failure(): string | undefined {
    const outcomes = SHARED_KIND_NAMES.map((kind) => this.#failures[kind]);
    return outcomes.find(Boolean) ?? (outcomes.includes(undefined) ? undefined : '');
  }

  close(): void {
    this.#stop.abort();
  }

  async #follow(kind: SharedKind): Promise<void> {
    const { signal } = this.#stop;
    for (let failures = 0; !signal.aborted;) {
      try {
        const request = await this.#request(kind);
        if (request) await this.#watch(kind, request, await this.#list(kind, request));
        failures = 0;
      } catch (error) {
        failures++;
        this.#note(kind, `cannot read the peer's ${SHARED_KINDS[kind].type.plural}: ${causeOf(error)}`);
      }
      await sleep(backoffMs(failures, RETRY_BASE_MS, RETRY_MAX_MS), undefined, { ref: false });
    }
  }

  /** Nothing until the metadata says where to ask. */
  async #request(kind: SharedKind): Promise<PeerRequest | undefined> {
    const { cache, tls } = this.#link;
    if (!cache.public || !cache.private || !('apiHost' in cache.private)) return undefined;
    return {
      url: new URL(pathOf(SHARED_KINDS[kind].type, {}), `https://${cache.private.apiHost}`),
      token: await signToken(this.#options.identity, { uuid: cache.public.clusterUUID }, 'api'),
      tls,
      lookup: lookupOutside(rangesBarredToPeers(this.#options.local)),
      maxBytes: MAX_BYTES,
      signal: this.#stop.signal,
    };
  }

  #note(kind: SharedKind, failure: string): void {
    if (this.#stop.signal.aborted) return;
    if (failure && failure !== this.#failures[kind]) this.#options.log.warn(failure);
    this.#failures[kind] = failure;
    this.#options.onChange();
  }

  /** Returns its version. An object that makes no sense is left out. */
  async #list(kind: SharedKind, request: PeerRequest): Promise<string> {
    const { items, metadata } = await fetchDocument(request);
    if (!Array.isArray(items) || items.length > MAX_OBJECTS)
      throw new Error(`it is not a list of up to ${MAX_OBJECTS}`);
    this.objects[kind].clear();
    for (const item of items) this.#apply(kind, 'ADDED', item);
    this.#note(kind, '');
    return isRecord(metadata) ? String(metadata.resourceVersion) : '';
  }

  #apply(kind: SharedKind, type: unknown, raw: unknown): void {
    const objects: Map<string, SharedObject> = this.objects[kind];
    const object = SHARED_KINDS[kind].schema.safeParse(raw).data;
    if (!object) return;
    if (type === 'DELETED') objects.delete(keyOf(object.metadata));
    else if (objects.set(keyOf(object.metadata), object).size > MAX_OBJECTS)
      throw new Error(`it has more than ${MAX_OBJECTS}`);
  }

  async #watch(kind: SharedKind, request: PeerRequest, resourceVersion: string): Promise<void> {
    const query = new URLSearchParams({ watch: 'true', resourceVersion, timeoutSeconds: String(WATCH_SECONDS) });
    const url = new URL(`?${query.toString()}`, request.url);
    let rest = '';
    for await (const chunk of streamFrom({ ...request, url }, WATCH_TIMEOUT_MS)) {
      const lines = chunk.split('\n');
      lines[0] = rest + (lines[0] ?? '');
      rest = lines.pop() ?? '';
      for (const line of lines) {
        const { type, object } = parseJsonObject(line) ?? {};
        if (type === 'ERROR') return;
        if (type === 'BOOKMARK') continue;
        this.#apply(kind, type, object);
        this.#note(kind, '');
      }
    }
  }
}
