// A cache of one kind, kept by list and watch. It only ever shows a whole list, with the events since laid over it.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { Alarm } from '../base/alarm.ts';
import { backoffMs } from '../base/backoff.ts';
import { messageOf } from '../base/errors.ts';
import type { Logger } from '../base/log.ts';
import type { KubeClient } from './client.ts';
import { type ApiType, keyOf, type KubeObject, pathOf, type Selection } from './objects.ts';
import { hasStatus, KubeError } from './transport.ts';

/** The API server is asked to end each watch within a minute, so one that says nothing for longer is dead. */
const MIN_WATCH_SECONDS = 45;
const MAX_WATCH_SECONDS = 60;
const SILENCE_MS = 75_000;
/** A busy API server queues a request for up to 15 s. */
const OPENING_MS = 30_000;
const RETRY_BASE_MS = 200;
const RETRY_MAX_MS = 5000;
/** A watch that ends sooner counts as a failure, however it ends, so that nothing makes us flood the API server. */
const STEADY_MS = 5000;
/** Removing a CRD removes its objects first. A 404 while we hold some is more likely an API server that is starting. */
const ABSENCE_GRACE_MS = 60_000;
const MAX_EVENT_LENGTH = 16 << 20;

export interface Change<T> {
  /** As `keyOf` spells it. */
  readonly key: string;
  readonly before: T | undefined;
  readonly after: T | undefined;
}

export interface WatchOptions<Raw extends KubeObject, T> extends Selection {
  client: KubeClient;
  type: ApiType;
  /** For a kind that takes a CRD: the `apiVersion`s to try, best first. While none is served, the cache is empty. */
  servedAs?: readonly string[];
  /** The API server then sends nothing but `metadata`. */
  metadataOnly?: boolean;
  /** What to keep of an object, if anything. A result that equals the last one is no change. */
  reduce: (object: Raw, previous: T | undefined) => T | undefined;
  /** The cache already has the changes. It is also called for the first list, even if that is empty. */
  onChange?: (changes: Change<T>[]) => void;
  log: Logger;
  silenceMs?: number;
}

interface WatchEvent<Raw> {
  type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK' | 'ERROR';
  object: Raw & { code?: number; message?: string };
}

/** The lines that each read completes. */
async function* linesOf(chunks: AsyncIterable<string>): AsyncIterable<string[]> {
  let rest = '';
  for await (const chunk of chunks) {
    const lines = chunk.split('\n');
    lines[0] = rest + (lines[0] ?? '');
    rest = lines.pop() ?? '';
    if (rest.length > MAX_EVENT_LENGTH) throw new Error('an event is too large');
    yield lines.filter((line) => line !== '');
  }
}

export class Watch<Raw extends KubeObject, T> {
  readonly whenSynced: Promise<void>;
  readonly #options: WatchOptions<Raw, T>;
  readonly #stop = new AbortController();
  #type: ApiType;
  #values = new Map<string, T>();
  #synced = false;
  #markSynced = (): void => {};
  /** Unset when it takes a list to go on. */
  #resourceVersion: string | undefined;
  #heardAt = performance.now();
  #absentSince: number | undefined;
  #stream: AbortController | undefined;
  #openedAt = 0;

  /** Starts at once, and tries for ever. */
  constructor(options: WatchOptions<Raw, T>) {
    this.#options = options;
    this.#type = options.type;
    this.whenSynced = new Promise((resolve) => (this.#markSynced = resolve));
    void this.#run();
  }

  /** With the version that is served. */
  get type(): ApiType {
    return this.#type;
  }

  get synced(): boolean {
    return this.#synced;
  }

  get values(): ReadonlyMap<string, T> {
    return this.#values;
  }

  /** How long ago the API server last said anything. */
  get ageMs(): number {
    return performance.now() - this.#heardAt;
  }

  /** For a caller who knows of a change that the cache lacks. It goes on from where it was, on a new connection. */
  reopen(): void {
    if (performance.now() - this.#openedAt > STEADY_MS) this.#stream?.abort();
  }

  close(): void {
    this.#stop.abort();
    this.#stream?.abort();
  }

  get #closed(): boolean {
    return this.#stop.signal.aborted;
  }

  async #run(): Promise<void> {
    const { log, type } = this.#options;
    let reported: string | undefined;
    for (let failures = 0; !this.#closed; failures++) {
      let watchingSince = Infinity;
      try {
        if (this.#resourceVersion === undefined) await this.#list();
        watchingSince = performance.now();
        if (this.#resourceVersion !== undefined) await this.#follow();
        reported = undefined;
      } catch (error) {
        if (this.#closed) return;
        // An API server that was away may be back from a backup, and would wait in silence for a version that it has
        // yet to reach. So only a stream that was cut, or a server that is busy, lets a watch go on without a list.
        if (error instanceof KubeError && error.status !== 429) this.#resourceVersion = undefined;
        const cause = messageOf(error);
        const level = cause === reported || hasStatus(error, 410) ? 'debug' : 'warn';
        log[level]({ kind: type.kind, cause }, 'a watch failed, and will be tried again');
        reported = cause;
      }
      if (performance.now() - watchingSince >= STEADY_MS) failures = 0;
      await sleep(backoffMs(failures, RETRY_BASE_MS, RETRY_MAX_MS), undefined, this.#stop).catch(() => {});
    }
  }

  #accept(kind: string): string | undefined {
    return this.#options.metadataOnly ? `application/json;as=${kind};g=meta.k8s.io;v=v1,application/json` : undefined;
  }

  #reduce(object: Raw): T | undefined {
    const { reduce, log } = this.#options;
    const key = keyOf(object.metadata);
    const previous = this.#values.get(key);
    try {
      const value = reduce({ ...object, apiVersion: this.#type.apiVersion, kind: this.#type.kind }, previous);
      return isDeepStrictEqual(value, previous) ? previous : value;
    } catch (error) {
      // One odd object must not hold up all the others.
      log.error({ err: error, kind: this.#type.kind, name: key }, 'cannot read an object');
      return previous;
    }
  }

  async #list(): Promise<void> {
    const { type, servedAs } = this.#options;
    for (const apiVersion of servedAs ?? [type.apiVersion]) {
      this.#type = { ...type, apiVersion };
      try {
        return await this.#listPages();
      } catch (error) {
        if (servedAs && hasStatus(error, 404)) continue;
        // Time in which the API server was away is no evidence that the kind is gone.
        this.#absentSince = undefined;
        throw error;
      }
    }
    this.#absentSince ??= performance.now();
    if (this.#values.size > 0 && performance.now() - this.#absentSince < ABSENCE_GRACE_MS)
      throw new Error(`the API server no longer serves ${type.plural}`);
    this.#replace(new Map());
  }

  async #listPages(): Promise<void> {
    const { client, namespace, labelSelector, fieldSelector } = this.#options;
    const values = new Map<string, T>();
    let resourceVersion = '';
    const selection = { namespace, labelSelector, fieldSelector };
    for await (const page of client.pages<Raw>(this.#type, selection, this.#accept('PartialObjectMetadataList'))) {
      if (this.#closed) return;
      resourceVersion = page.metadata.resourceVersion;
      for (const object of page.items ?? []) {
        const value = this.#reduce(object);
        if (value !== undefined) values.set(keyOf(object.metadata), value);
      }
    }
    this.#resourceVersion = resourceVersion;
    this.#absentSince = undefined;
    this.#replace(values);
  }

  #replace(values: Map<string, T>): void {
    const changes = [...new Set([...this.#values.keys(), ...values.keys()])]
      .map((key) => ({ key, before: this.#values.get(key), after: values.get(key) }))
      .filter(({ before, after }) => before !== after);
    const first = !this.#synced;
    this.#values = values;
    this.#synced = true;
    this.#heardAt = performance.now();
    if (first || changes.length > 0) this.#announce(changes);
    this.#markSynced();
  }

  #announce(changes: Change<T>[]): void {
    if (!this.#closed) this.#options.onChange?.(changes);
  }

  async #follow(): Promise<void> {
    const { client, namespace, labelSelector, fieldSelector, silenceMs = SILENCE_MS, log } = this.#options;
    if (this.#closed) return;
    const stream = (this.#stream = new AbortController());
    let isOpen = false;
    const silence = new Alarm(() => {
      if (isOpen) log.warn({ kind: this.#type.kind }, 'a watch fell silent, and will be reopened');
      stream.abort();
    });
    const heard = (): void => {
      this.#heardAt = performance.now();
      silence.set(silenceMs);
    };
    const timeoutSeconds = Math.round(MIN_WATCH_SECONDS + Math.random() * (MAX_WATCH_SECONDS - MIN_WATCH_SECONDS));
    const position = { resourceVersion: this.#resourceVersion, allowWatchBookmarks: true, timeoutSeconds };
    this.#openedAt = performance.now();
    silence.set(OPENING_MS);
    try {
      const response = await client.transport.open({
        path: pathOf(this.#type, { namespace }),
        query: { watch: true, labelSelector, fieldSelector, ...position },
        accept: this.#accept('PartialObjectMetadata'),
        signal: stream.signal,
        action: `watch ${this.#type.plural}`,
      });
      isOpen = true;
      silence.set(silenceMs);
      for await (const lines of linesOf(response.setEncoding('utf8'))) {
        this.#take(lines);
        heard();
      }
      heard();
    } catch (error) {
      if (!isOpen || !stream.signal.aborted) throw error;
    } finally {
      silence.dispose();
      this.#stream = undefined;
    }
  }

  #take(lines: string[]): void {
    const changes: Change<T>[] = [];
    try {
      for (const line of lines) changes.push(...this.#apply(JSON.parse(line) as WatchEvent<Raw>));
    } catch (error) {
      if (!(error instanceof KubeError)) this.#resourceVersion = undefined;
      // The parser's message would quote the object, which may be a Secret.
      throw error instanceof SyntaxError ? new Error('an event is not JSON') : error;
    } finally {
      if (changes.length > 0) this.#announce(changes);
    }
  }

  #apply({ type, object }: WatchEvent<Raw>): Change<T>[] {
    if (type === 'ERROR') throw new KubeError(`the API server ended the watch: ${object.message}`, object.code ?? 0);
    this.#resourceVersion = object.metadata.resourceVersion;
    if (type === 'BOOKMARK') return [];
    const key = keyOf(object.metadata);
    const before = this.#values.get(key);
    const after = type === 'DELETED' ? undefined : this.#reduce(object);
    if (after === undefined) this.#values.delete(key);
    else this.#values.set(key, after);
    return before === after ? [] : [{ key, before, after }];
  }
}

export type AnyWatch = Pick<Watch<KubeObject, unknown>, 'type' | 'synced' | 'whenSynced' | 'ageMs' | 'close'>;
