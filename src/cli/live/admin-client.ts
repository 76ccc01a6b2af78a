// Asks one replica of the control plane, on its admin port.
import http from 'node:http';
import { codeOf, InputError, messageOf } from '../../base/errors.ts';
import { printable } from '../terminal.ts';

/** Longer than the heartbeat of a tap. */
const SILENCE_MS = 15_000;
const MAX_REPLY_BYTES = 256 * 1024 * 1024;

/** The replica is there, and says no. */
export class Refusal extends InputError {
  readonly status: number;

  constructor(status: number, reason: string) {
    super(reason);
    this.status = status;
  }
}

async function textOf(response: http.IncomingMessage): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_REPLY_BYTES) throw new Error('its reply is too long');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** Every method fails with an `InputError`. */
export class AdminClient {
  readonly name: string;
  readonly url: string;
  /** Why the tunnel to it last failed, which says more than the closed socket does. */
  tunnelFailure: string | undefined;
  readonly #agent = new http.Agent({ keepAlive: true });

  constructor(name: string, url: string) {
    this.name = name;
    this.url = url;
  }

  /** A question is sent in a POST. */
  async json<T>(path: string, question?: object): Promise<T> {
    try {
      const response = await this.#request(path, question);
      const text = await textOf(response);
      if (response.headers['content-type'] !== 'application/json') throw new Error('it is not a control plane of Weft');
      return JSON.parse(text) as T;
    } catch (error) {
      throw this.#failure(error);
    }
  }

  /** Each line of a response that has no end. */
  async *lines<T>(path: string): AsyncIterable<T> {
    try {
      let rest = '';
      const response = await this.#request(path);
      for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
        const lines = (rest + chunk).split('\n');
        rest = lines.pop() ?? '';
        if (rest.length > MAX_REPLY_BYTES) throw new Error('its reply is too long');
        for (const line of lines) yield JSON.parse(line) as T;
      }
    } catch (error) {
      throw this.#failure(error);
    }
  }

  close(): void {
    this.#agent.destroy();
  }

  async #request(path: string, question?: object): Promise<http.IncomingMessage> {
    const post = question && { method: 'POST', headers: { 'content-type': 'application/json' } };
    const request = http.request(new URL(path, this.url), { agent: this.#agent, timeout: SILENCE_MS, ...post });
    request.on('timeout', () => request.destroy(new Error(`it was silent for ${SILENCE_MS / 1000} seconds`)));
    const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
      request.on('response', resolve).on('error', reject);
      request.end(question && JSON.stringify(question));
    });
    const { statusCode = 0, headers } = response;
    if (statusCode === 200) return response;
    const reason = (await textOf(response)).trim().split('\n').map(printable).join('\n');
    // Each route says which methods it allows, so this is the route's own answer.
    if (headers.allow && statusCode < 500) throw new Refusal(statusCode, reason);
    throw new Error(`it answered ${statusCode}: ${reason.slice(0, 200).replace(/\s+/g, ' ')}`);
  }

  #failure(error: unknown): InputError {
    if (error instanceof Refusal) return error;
    const cause = codeOf(error) === 'ECONNREFUSED' ? 'nothing is listening there' : printable(messageOf(error));
    const message = this.tunnelFailure ?? `cannot ask ${this.name}: ${cause}`;
    this.tunnelFailure = undefined;
    return new InputError(message);
  }
}
