// The tie to one peer: polls its metadata, and keeps the last good answers.
import { createHash, type X509Certificate } from 'node:crypto';
import { backoffMs } from '../../base/backoff.ts';
import { messageOf } from '../../base/errors.ts';
import { isRecord } from '../../base/json.ts';
import type { Logger } from '../../base/log.ts';
import { timestamp } from '../../base/timestamp.ts';
import { parseCertificates } from '../../pki/x509.ts';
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
import { RootInquiry, ROOTS_HEADER } from './root-inquiry.ts';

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
  /** Fingerprints of the certificates in `spec.metadata.ca` that the peer has announced as roots, now or earlier. */
  announcedCAs?: string[];
}

export interface LinkOptions {
  readonly identity: ClusterIdentity;
  readonly local: boolean;
  readonly onChange: () => void;
  readonly log: Logger;
}

export const causeOf = (error: unknown): string => messageOf(error).slice(0, MAX_CAUSE_LENGTH);

/** Stands for all that says who the peer is. What was learnt under one is never used under another. */
export function originOf({ spec }: PeerResource): string {
  const { ca = '', insecureSkipVerify = false } = spec.metadata ?? {};
  const facts = [spec.metadataEndpoint, 'trustDomain' in spec ? spec.trustDomain : '', ca, insecureSkipVerify];
  return createHash('sha256').update(JSON.stringify(facts)).digest('hex').slice(0, 32);
}

/** With a damaged one among them every fetch fails, and says why. */
function certificatesIn(pem: string): X509Certificate[] {
  try {
    return parseCertificates(pem);
  } catch {
    return [];
  }
}

export class Link {
  readonly origin: string;
  readonly cache: MetadataCache = {};
  /** Why the last fetch failed. Empty if it did not, and unset before the first. */
  readonly failures: Partial<Record<Part, string>> = {};
  /** What its private metadata may not name. */
  ignored: string[] = [];
  readonly #peer: PeerResource;
  /** `spec.metadata.ca`. */
  readonly #writtenDown: X509Certificate[];
  readonly #options: LinkOptions;
  readonly #stop = new AbortController();
  #timer: NodeJS.Timeout | undefined;
  #inquiry: RootInquiry | undefined;
  #polledAt = 0;
  #retries = 0;

  /** `stored` is the status that was last written for the resource, if any. */
  constructor(peer: PeerResource, stored: unknown, options: LinkOptions) {
    this.origin = originOf(peer);
    this.#peer = peer;
    this.#writtenDown = certificatesIn(peer.spec.metadata?.ca ?? '');
    this.#options = options;
    // Deckhouse writes no origin.
    if (isRecord(stored) && (stored.metadataOrigin ?? this.origin) === this.origin) this.#restore(stored.metadataCache);
    this.#schedule(0);
  }

  /** For requests to the peer. A root of its own that was written down counts only for as long as it announces it. */
  get tls(): PeerRequest['tls'] {
    const { ca, insecureSkipVerify = false } = this.#peer.spec.metadata ?? {};
    const announced = this.cache.public ? [this.cache.public.rootCA] : [];
    const others = this.#writtenDown.filter(({ fingerprint256 }) => !this.cache.announcedCAs?.includes(fingerprint256));
    // An empty list would stand for the system's roots.
    const trusted = announced.length > 0 ? [...others.map(String), ...announced] : ca;
    return { ca: ca ? trusted : undefined, rejectUnauthorized: !insecureSkipVerify };
  }

  /** Whether `peer` differs only in writing down roots that this peer announces, as `weft federate` does. */
  isSamePeer(peer: PeerResource): boolean {
    const { metadata, ...spec } = peer.spec;
    const asBefore = { ...peer, spec: { ...spec, metadata: { ...metadata, ca: this.#peer.spec.metadata?.ca } } };
    const announced = this.cache.public?.rootCA ?? '';
    const written = certificatesIn(metadata?.ca ?? '');
    const areAnnounced = written.length > 0 && written.every((root) => announced.includes(String(root)));
    return areAnnounced && originOf(asBefore as PeerResource) === this.origin;
  }

  urlOf(part: Part): URL {
    const path = part === 'public' ? PUBLIC_PATH : PRIVATE[this.#peer.kind].path;
    return new URL(path, this.#peer.spec.metadataEndpoint.replace(/\/*$/, '/'));
  }

  /** For when the peer may have changed. */
  hurry(): void {
    if (this.#timer) this.#schedule(Math.max(0, this.#polledAt + MIN_GAP_MS - performance.now()));
  }

  /** Why the peer cannot be said to trust exactly these roots of ours. It is asked until it does. */
  lagBehind(digest: string): string | undefined {
    if (this.#inquiry?.digest !== digest) this.#inquiry = new RootInquiry(digest);
    if (!this.#inquiry.lag) return undefined;
    const failure = [this.failures.public, this.failures.private].find(Boolean);
    if (!failure) this.hurry();
    return failure ?? this.#inquiry.lag;
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#stop.abort();
  }

  #restore(stored: unknown): void {
    if (!isRecord(stored)) return;
    if (Array.isArray(stored.announcedCAs)) this.#noteAnnounced(stored.announcedCAs);
    for (const part of ['public', 'private'] as const) {
      if (!stored[part]) return;
      try {
        this.#accept(part, stored[part], String(stored[`${part}LastFetchTimestamp`]));
      } catch (error) {
        return this.#options.log.warn({ part, cause: causeOf(error) }, "cannot use the peer's stored metadata");
      }
    }
  }

  #noteAnnounced(fingerprints: unknown[]): void {
    const all = [...(this.cache.announcedCAs ?? []), ...fingerprints];
    const announced = this.#writtenDown.map((each) => each.fingerprint256).filter((each) => all.includes(each));
    if (announced.length > 0) this.cache.announcedCAs = announced;
  }

  #accept(part: Part, document: unknown, at: string): void {
    if (part === 'public') {
      const metadata = readPublic(document);
      if (metadata.clusterUUID === this.#options.identity.uuid) throw new Error("it is this mesh's own");
      this.cache.public = metadata;
      this.#noteAnnounced(parseCertificates(metadata.rootCA).map((root) => root.fingerprint256));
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
      const { kind, spec } = this.#peer;
      const uuid = part === 'private' ? this.cache.public?.clusterUUID : undefined;
      const trustDomain = 'trustDomain' in spec ? spec.trustDomain : undefined;
      const token = uuid && (await signToken(identity, { uuid, trustDomain }, PRIVATE[kind].scope));
      const inquiry = part === 'private' && this.#inquiry?.lag ? this.#inquiry : undefined;
      const headers = inquiry && { [ROOTS_HEADER]: inquiry.digest };
      const request = { url, tls: this.tls, token, headers, maxBytes: MAX_DOCUMENT_BYTES, signal };
      const document = await fetchDocument(request);
      this.#accept(part, document, timestamp());
      inquiry?.hear(document);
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
