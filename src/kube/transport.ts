// HTTP to the API server.
import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, InputError, messageOf } from '../base/errors.ts';
import { parseJsonObject } from '../base/json.ts';
import type { Connection } from './connection.ts';

const REQUEST_TIMEOUT_MS = 60_000;
const MAX_REPLY_BYTES = 256 << 20;
const MAX_ATTEMPTS = 4;
const MAX_RETRY_AFTER_S = 5;
/** Shorter than the idle timeouts of the API server and of the balancers in front of it. */
const AGENT = { keepAlive: true, maxFreeSockets: 8, timeout: 30_000 };
/** A watch sends nothing, so only probes show that the API server's machine is gone. Ten follow, a second apart. */
const TCP_KEEPALIVE_MS = 10_000;

/** The API server refused, or could not be reached: then `status` is 0. */
export class KubeError extends InputError {
  override name = 'KubeError';
  readonly status: number;

  constructor(message: string, status: number) {
    super(message);
    this.status = status;
  }
}

export const hasStatus = (error: unknown, ...statuses: number[]): boolean =>
  error instanceof KubeError && statuses.includes(error.status);

/** For a write that failed: the object has changed or gone, and its watch will say so. */
export function unlessOvertaken(error: unknown): undefined {
  if (hasStatus(error, 404, 409)) return undefined;
  throw error;
}

export interface Call {
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  path: string;
  query?: Record<string, string | number | boolean | undefined>;
  body?: unknown;
  contentType?: string;
  accept?: string;
  /** Takes the place of the limit of a minute. */
  signal?: AbortSignal;
  /** Completes "cannot ..." in an error. */
  action?: string;
  onWarning?: (message: string) => void;
}

async function readBody(response: http.IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) > MAX_REPLY_BYTES) throw new Error('its reply is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function refusal(status: number, body: string): string {
  if (status === 401) return 'the API server does not accept the credentials';
  const message = parseJsonObject(body)?.message;
  return typeof message === 'string' ? message : `the API server answered ${status} ${body.slice(0, 200)}`.trim();
}

const actionOf = ({ action, method = 'GET', path }: Call): string => action ?? `${method} ${path}`;

export class Transport {
  readonly #connection: Connection;
  readonly #protocol: typeof http | typeof https;
  readonly #agent: http.Agent;

  constructor(connection: Connection) {
    this.#connection = connection;
    this.#protocol = connection.server.startsWith('https:') ? https : http;
    this.#agent = new this.#protocol.Agent(AGENT);
  }

  /** The body of a successful reply. */
  async text(call: Call): Promise<string> {
    const limited = { ...call, signal: call.signal ?? AbortSignal.timeout(REQUEST_TIMEOUT_MS) };
    const response = await this.open(limited);
    return readBody(response).catch((error: unknown) => Promise.reject(this.#unreachable(limited, error)));
  }

  async json<T>(call: Call): Promise<T> {
    const reply = parseJsonObject(await this.text(call));
    if (!reply) throw this.#unreachable(call, 'its reply is not JSON');
    return reply as T;
  }

  /** A successful reply, with its body still to come. */
  async open(call: Call): Promise<http.IncomingMessage> {
    for (let attempt = 1; ; attempt++) {
      const response = await this.#send(call).catch((error: unknown) => Promise.reject(this.#unreachable(call, error)));
      const status = response.statusCode ?? 0;
      for (const warning of response.headersDistinct.warning ?? [])
        call.onWarning?.(warning.replace(/^299 \S+ "(.*)"$/, '$1').replace(/\\(.)/g, '$1'));
      if (status >= 200 && status < 300) return response;
      const body = await readBody(response).catch(() => '');
      const refused = new KubeError(`cannot ${actionOf(call)}: ${refusal(status, body)}`, status);
      const retryAfter = response.headers['retry-after'];
      // A server that is starting or stopping says when to come back. A watch must hear of that, and lists again.
      const isPassing = status === 429 || (status >= 500 && retryAfter !== undefined && !call.query?.watch);
      if (!isPassing || attempt === MAX_ATTEMPTS) throw refused;
      const delayMs = Math.min(Number(retryAfter) || 1, MAX_RETRY_AFTER_S) * 1000;
      await sleep(delayMs, undefined, { signal: call.signal }).catch(() => Promise.reject(refused));
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  #unreachable({ signal, ...call }: Call, error: unknown): KubeError {
    const cause = signal?.aborted ? 'it did not answer in time' : messageOf(error) || codeOf(error);
    return new KubeError(`cannot ${actionOf(call)} at ${this.#connection.server}: ${cause}`, 0);
  }

  async #send(call: Call): Promise<http.IncomingMessage> {
    const { method = 'GET', query = {}, contentType = 'application/json', accept = 'application/json', signal } = call;
    // A server's address may have a path of its own.
    const url = new URL(this.#connection.server.replace(/\/$/, '') + call.path);
    for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, String(value));
    const body = call.body === undefined ? undefined : Buffer.from(JSON.stringify(call.body));
    const credentials = await this.#connection.credentials();
    const headers = {
      ...(credentials.headers as http.OutgoingHttpHeaders | undefined),
      accept,
      'user-agent': 'weft',
      ...(body && { 'content-type': contentType, 'content-length': body.length }),
    };
    const options = { ...credentials, agent: credentials.agent ?? this.#agent, method, headers, signal };
    return new Promise((resolve, reject) => {
      let answered = false;
      const request = this.#protocol.request(url, options, (response) => {
        answered = true;
        resolve(response);
      });
      request.on('error', (error) => {
        const closedWhileIdle = !answered && request.reusedSocket && codeOf(error) === 'ECONNRESET';
        if (closedWhileIdle && method === 'GET') resolve(this.#send(call));
        else reject(error);
      });
      request.setSocketKeepAlive(true, TCP_KEEPALIVE_MS);
      request.end(body);
    });
  }
}
