// Asks a CUSTOM policy's HTTP provider about a request. The provider is reached like any other service of the mesh.
import type { ExternalAuthorizer } from '#proto/security';
import {
  type Headers,
  addHeader,
  forEachHeader,
  isEditableHeader,
  removeHeader,
  setHeader,
} from '../../base/headers.ts';
import type { Exchange } from '../http/exchange.ts';
import { ANY_ENDPOINT, Forwarding, type Requester } from '../http/forwarding.ts';
import { verdictOf } from '../http/grpc.ts';
import { type Refusal, noCluster } from '../http/refusals.ts';
import { NO_RETRIES } from '../http/retry-rules.ts';
import type { RequestHead, ResponseHead } from '../message.ts';
import { Flag, RequestRecord } from '../telemetry/records.ts';
import type { Target } from '../upstream/services.ts';

/** Of a refusal's body. What is beyond it is dropped. */
const MAX_BODY_BYTES = 64 * 1024;
const ALWAYS_SENT = ['authorization'];
const ALWAYS_RETURNED_ON_DENY = ['www-authenticate', 'location', 'content-type'];

function nameMatches(pattern: string, name: string): boolean {
  if (pattern.startsWith('*')) return name.endsWith(pattern.slice(1));
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}

function select(headers: Headers, patterns: string[]): Headers {
  const selected: Headers = [];
  forEachHeader(headers, (lowerName, value, name) => {
    const wanted = patterns.some((pattern) => nameMatches(pattern, lowerName));
    if (wanted && isEditableHeader(name)) addHeader(selected, name, value);
  });
  return selected;
}

class Check implements Requester {
  readonly head: RequestHead;
  readonly body = undefined;
  readonly record: RequestRecord;
  readonly #exchange: Exchange;
  readonly #provider: ExternalAuthorizer;
  readonly #onAllow: (responseHeaders: Headers) => void;
  readonly #pieces: Buffer[] = [];
  #size = 0;
  #response: ResponseHead | undefined;

  constructor(exchange: Exchange, provider: ExternalAuthorizer, onAllow: (responseHeaders: Headers) => void) {
    const original = exchange.head;
    const headers = select(original.headers, [...ALWAYS_SENT, ...provider.requestHeaders]);
    for (const { name, value } of provider.addedHeaders) setHeader(headers, name, value);
    const path = provider.pathPrefix + original.path;
    this.head = { ...original, path, headers, length: 0, ended: true, upgrade: false, version: 'HTTP/1.1' };
    this.record = new RequestRecord(exchange.record.caller, this.head, false);
    this.#exchange = exchange;
    this.#provider = provider;
    this.#onAllow = onAllow;
  }

  inform(): void {}

  respond(head: ResponseHead): void {
    this.#response = head;
    if (head.ended) this.end();
  }

  write(data: Buffer, start: number, end: number): boolean {
    const size = Math.min(end - start, MAX_BODY_BYTES - this.#size);
    if (size > 0) this.#pieces.push(Buffer.from(data.subarray(start, start + size)));
    this.#size += size;
    return true;
  }

  end(): void {
    const status = this.#response ? verdictOf(this.#response) : 500;
    const headers = this.#response?.headers ?? [];
    if (status === 200) this.#allow(headers);
    else if (status >= 500) this.refuse({ status, text: `it answered ${status}`, flags: 0 });
    else this.#deny(status, headers);
  }

  /** The provider could not be asked, or failed. */
  refuse(cause: Refusal): void {
    const { name, failOpen, statusOnError } = this.#provider;
    if (failOpen) return this.#allow([]);
    const detail = `the authorizer ${name} failed: ${cause.detail ?? cause.text}`;
    this.#exchange.refuse({ status: statusOnError || 403, text: '', flags: Flag.UAEX, detail });
  }

  #allow(answer: Headers): void {
    const { headers } = this.#exchange.head;
    const { headersToUpstreamOnAllow, headersToDownstreamOnAllow } = this.#provider;
    const granted = select(answer, headersToUpstreamOnAllow);
    forEachHeader(granted, (lowerName) => removeHeader(headers, lowerName));
    headers.push(...granted);
    this.#onAllow(select(answer, headersToDownstreamOnAllow));
  }

  #deny(status: number, answer: Headers): void {
    const exchange = this.#exchange;
    const { name, headersToDownstreamOnDeny } = this.#provider;
    const detail = `the authorizer ${name} answered ${status}`;
    if (exchange.record.grpc) return exchange.refuse({ status, text: '', flags: Flag.UAEX, detail });
    exchange.record.flags |= Flag.UAEX;
    exchange.record.detail = detail;
    const returned = headersToDownstreamOnDeny.length > 0 ? headersToDownstreamOnDeny : ['*'];
    exchange.reply(status, select(answer, [...ALWAYS_RETURNED_ON_DENY, ...returned]), Buffer.concat(this.#pieces));
  }
}

/** Answers the request itself unless the provider agrees. `onAllow` gets headers to add to the response. */
export function askAuthorizer(
  exchange: Exchange,
  provider: ExternalAuthorizer,
  { cluster, destination }: Target,
  onAllow: (responseHeaders: Headers) => void,
): void {
  const check = new Check(exchange, provider, onAllow);
  if (!cluster) return check.refuse(noCluster(destination.host, destination.subset));
  const dialled = { address: destination.host, port: destination.port, byName: true };
  const patience = { timeoutMs: provider.timeoutMs, retry: NO_RETRIES };
  const forwarding = new Forwarding(check, cluster, patience, ANY_ENDPOINT, dialled);
  exchange.pending = forwarding;
  forwarding.start();
}
