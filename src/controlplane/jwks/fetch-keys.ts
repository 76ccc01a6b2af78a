import type * as Undici from 'undici';
import type { Dispatcher } from 'undici';
import { isRecord, parseJsonObject } from '../../base/json.ts';
import { lazyLibrary } from '../../base/lazy-library.ts';

export interface FetchedKeys {
  /** A JSON key set, spelt the same way for the same keys. */
  readonly jwks: string;
  readonly count: number;
}

const MAX_DOCUMENT_BYTES = 512 * 1024;
const MAX_REDIRECTS = 3;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

const loadUndici = lazyLibrary<typeof Undici>('undici');
const DISCOVERY_PATH = '/.well-known/openid-configuration';

/** Keys that were asked for over TLS never arrive without it. */
function nextUrl(text: string, referrer?: URL): URL {
  const url = URL.canParse(text, referrer?.href) ? new URL(text, referrer) : undefined;
  if (url?.protocol !== 'https:' && url?.protocol !== 'http:') {
    throw new Error(`${JSON.stringify(text.slice(0, 200))} is not an http or https URL`);
  }
  if (referrer?.protocol === 'https:' && url.protocol === 'http:') {
    throw new Error(`${referrer.origin} points to ${url.origin}, which has no TLS`);
  }
  return url;
}

async function readBody(body: AsyncIterable<Buffer>, url: URL): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of body) {
    size += chunk.length;
    if (size > MAX_DOCUMENT_BYTES) throw new Error(`${url.origin} sent more than ${MAX_DOCUMENT_BYTES} bytes`);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

async function getJson(start: URL, dispatcher: Dispatcher): Promise<Record<string, unknown>> {
  let url = start;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const { statusCode, headers, body } = await dispatcher.request({
      origin: url.origin,
      path: url.pathname + url.search,
      method: 'GET',
      headers: { accept: 'application/json, application/jwk-set+json', 'user-agent': 'weft' },
    });
    const text = await readBody(body, url);
    if (REDIRECTS.has(statusCode) && typeof headers.location === 'string') {
      url = nextUrl(headers.location, url);
      continue;
    }
    if (statusCode !== 200) throw new Error(`${url.origin}${url.pathname} answered ${statusCode}`);
    const document = parseJsonObject(text);
    if (!document) throw new Error(`${url.origin}${url.pathname} did not answer with a JSON object`);
    return document;
  }
  throw new Error(`${start.origin} redirects more than ${MAX_REDIRECTS} times`);
}

async function discover(issuer: string, dispatcher: Dispatcher): Promise<URL> {
  const url = nextUrl(issuer.replace(/\/$/, '') + DISCOVERY_PATH);
  const { jwks_uri: uri } = await getJson(url, dispatcher);
  if (typeof uri !== 'string') throw new Error(`${url.origin}${url.pathname} has no jwks_uri`);
  return nextUrl(uri, url);
}

/** Fetches from `jwksUri` or, if that is empty, from where the issuer's OpenID configuration points. */
export async function fetchKeys(issuer: string, jwksUri: string, signal: AbortSignal): Promise<FetchedKeys> {
  const { Agent } = loadUndici();
  signal.throwIfAborted();
  // Fetches are minutes apart, so each has its own connections, and the signal ends them in any phase.
  const agent = new Agent({ connect: { signal } });
  try {
    const url = jwksUri === '' ? await discover(issuer, agent) : nextUrl(jwksUri);
    const { keys } = await getJson(url, agent);
    if (!Array.isArray(keys) || !keys.every(isRecord)) throw new Error(`${url.origin}${url.pathname} is not a key set`);
    // Some issuers shuffle their keys, which is no reason to push to every proxy.
    const sorted = keys.map((key) => JSON.stringify(key)).sort();
    return { jwks: `{"keys":[${sorted.join(',')}]}`, count: keys.length };
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    await agent.destroy();
  }
}
