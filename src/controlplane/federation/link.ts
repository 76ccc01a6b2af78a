// The tie to one peer: polls its metadata, and keeps the last good answers.
import { createHash } from 'node:crypto';
import { backoffMs } from '../../base/backoff.ts';
import { messageOf } from '../../base/errors.ts';
import { isRecord } from '../../base/json.ts';
import type { Logger } from '../../base/log.ts';
import type { PeerResource } from '../../resources/kinds/peers.ts';
import {
  PRIVATE,
  type PrivateMetadata,
  PUBLIC_PATH,
  type PublicMetadata,
  readPrivate,
  readPublic,
} from './documents.ts';
import { fetchDocument, type PeerRequest } from './fetch.ts';
import { type ClusterIdentity, signToken } from './identity.ts';

const POLL_MS = 60_000;
const RETRY_BASE_MS = 500;
const RETRY_MAX_MS = 5000;
/** Others can ask for a poll, but not more often than this. */
const MIN_GAP_MS = 2000;
/** Both documents must fit in a resource's status. */
const MAX_DOCUMENT_BYTES = 512 * 1024;
const MAX_CAUSE_LENGTH = 300;

export type Part = 'public' | 'private';

/** `status.metadataCache`. */
export interface MetadataCache {
  public?: PublicMetadata;
  private?: PrivateMetadata;
  publicLastFetchTimestamp?: string;
  privateLastFetchTimestamp?: string;
}

export interface LinkOptions {
  readonly identity: ClusterIdentity;
  readonly local: boolean;
  readonly onChange: () => void;
  readonly log: Logger;
}

export const timestamp = (): string => new Date().toISOString().replace(/\.\d+/, '');
export const causeOf = (error: unknown): string => messageOf(error).slice(0, MAX_CAUSE_LENGTH);

/** Stands for all that says who the peer is. What was learnt under one is never used under another. */
export function originOf({ spec }: PeerResource): string {
  const { ca = '', insecureSkipVerify = false } = spec.metadata ?? {};
  const facts = [spec.metadataEndpoint, 'trustDomain' in spec ? spec.trustDomain : '', ca, insecureSkipVerify];
  return createHash('sha256').update(JSON.stringify(facts)).digest('hex').slice(0, 32);
}

export class Link {
  readonly origin: string;
  readonly cache: MetadataCache = {};
  /** Why the last fetch failed. Empty if it did not, and unset before the first. */
  readonly failures: Partial<Record<Part, string>> = {};
  /** What its private metadata may not name. */
  ignored: string[] = [];
  readonly #peer: PeerResource;
  readonly #options: LinkOptions;
  readonly #stop = new AbortController();
  #timer: NodeJS.Timeout | undefined;
  #polledAt = 0;
  #retries = 0;

  /** `stored` is the status that was last written for the resource, if any. */
  constructor(peer: PeerResource, stored: unknown, options: LinkOptions) {
    this.origin = originOf(peer);
    this.#peer = peer;
    this.#options = options;
    // Deckhouse writes no origin.
    if (isRecord(stored) && (stored.metadataOrigin ?? this.origin) === this.origin) this.#restore(stored.metadataCache);
    this.#schedule(0);
  }

  /** For requests to the peer. A root that it has announced may take over from the one that was written down. */
  get tls(): PeerRequest['tls'] {
    const { ca, insecureSkipVerify = false } = this.#peer.spec.metadata ?? {};
    const announced = this.cache.public ? [this.cache.public.rootCA] : [];
    return { ca: ca ? [ca, ...announced] : undefined, rejectUnauthorized: !insecureSkipVerify };
  }

  urlOf(part: Part): URL {
    const path = part === 'public' ? PUBLIC_PATH : PRIVATE[this.#peer.kind].path;
    return new URL(path, this.#peer.spec.metadataEndpoint.replace(/\/*$/, '/'));
  }

  /** For when the peer may have changed. */
  hurry(): void {
    if (this.#timer) this.#schedule(Math.max(0, this.#polledAt + MIN_GAP_MS - performance.now()));
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#stop.abort();
  }

  #restore(stored: unknown): void {
    if (!isRecord(stored)) return;
    for (const part of ['public', 'private'] as const) {
      if (!stored[part]) return;
      try {
        this.#accept(part, stored[part], String(stored[`${part}LastFetchTimestamp`]));
      } catch (error) {
        return this.#options.log.warn({ part, cause: causeOf(error) }, "cannot use the peer's stored metadata");
      }
    }
  }

  #accept(part: Part, document: unknown, at: string): void {
    if (part === 'public') {
      const metadata = readPublic(document);
      if (metadata.clusterUUID === this.#options.identity.uuid) throw new Error("it is this mesh's own");
      this.cache.public = metadata;
    } else {
      const { metadata, ignored } = readPrivate(document, this.#peer, this.#options.local);
      this.cache.private = metadata;
      this.ignored = ignored;
    }
    this.cache[`${part}LastFetchTimestamp`] = at;
  }

  #schedule(delayMs: number): void {
    clearTimeout(this.#timer);
    if (!this.#stop.signal.aborted) this.#timer = setTimeout(() => void this.#poll(), delayMs);
  }

  async #poll(): Promise<void> {
    this.#timer = undefined;
    const fetchedPublic = await this.#fetch('public');
    const fetchedPrivate = this.cache.public !== undefined && (await this.#fetch('private'));
    this.#polledAt = performance.now();
    this.#retries = fetchedPublic && fetchedPrivate ? 0 : this.#retries + 1;
    this.#schedule(this.#retries === 0 ? POLL_MS : backoffMs(this.#retries, RETRY_BASE_MS, RETRY_MAX_MS));
  }

  async #fetch(part: Part): Promise<boolean> {
    const { identity, onChange, log } = this.#options;
    const { signal } = this.#stop;
    const url = this.urlOf(part);
    let failure = '';
    try {
      const audience = part === 'private' ? this.cache.public?.clusterUUID : undefined;
      const token = audience && (await signToken(identity, audience, PRIVATE[this.#peer.kind].scope));
      const document = await fetchDocument({ url, tls: this.tls, token, maxBytes: MAX_DOCUMENT_BYTES, signal });
      this.#accept(part, document, timestamp());
    } catch (error) {
      failure = `cannot fetch ${url.href}: ${causeOf(error)}`;
    }
    if (signal.aborted) return false;
    if (failure !== this.failures[part]) log[failure ? 'warn' : 'info'](failure || `fetched the ${part} metadata`);
    this.failures[part] = failure;
    onChange();
    return failure === '';
  }
}
