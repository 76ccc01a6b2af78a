// One way to make a request through a sidecar in either HTTP version, so that a test can be written once for both.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import type { Readable, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { PORTS } from '../../src/base/ports.ts';

export const VERSIONS = ['HTTP/1.1', 'HTTP/2'] as const;

interface FetchOptions {
  method?: string;
  headers?: object;
  body?: string | Buffer;
}

export interface Call {
  /** The request's body. */
  out: Writable;
  end(trailers?: Record<string, string>): void;
  abort(): void;
  response: Promise<{ status: number; headers; body: Readable; trailers: () => Record<string, unknown> }>;
}

/** Keeps its connections to the sidecar of the workload at `address` until it is closed. */
export class ProxyClient {
  readonly #address: string;
  readonly #version: string;
  readonly #agent = new http.Agent({ keepAlive: true });
  #session: http2.ClientHttp2Session | undefined;

  constructor(address: string, version: (typeof VERSIONS)[number]) {
    this.#address = address;
    this.#version = version;
  }

  open(host: string, path = '/', method = 'GET', headers = {}): Call {
    return this.#version === 'HTTP/2'
      ? this.#openHttp2(host, path, method, headers)
      : this.#openHttp1(host, path, method, headers);
  }

  async fetch(host: string, path = '/', { method = 'GET', headers = {}, body = '' }: FetchOptions = {}) {
    const call = this.open(host, path, method, headers);
    if (body.length > 0) call.out.write(body);
    call.end();
    const response = await call.response;
    const bytes = await buffer(response.body);
    return { ...response, bytes, text: bytes.toString(), trailers: response.trailers() };
  }

  close() {
    this.#agent.destroy();
    this.#session?.destroy();
  }

  #openHttp1(host: string, path: string, method: string, headers): Call {
    const options = { host: this.#address, port: PORTS.outbound, agent: this.#agent };
    const out = http.request({ ...options, path, method, headers: { host, ...headers } });
    const response = once(out, 'response').then(([body]) => {
      return { status: body.statusCode, headers: body.headers, body, trailers: () => ({ ...body.trailers }) };
    });
    const end = (trailers) => {
      if (trailers) out.addTrailers(trailers);
      out.end();
    };
    return { out: out.on('error', () => {}), end, abort: () => out.socket?.resetAndDestroy(), response };
  }

  #openHttp2(host: string, path: string, method: string, headers): Call {
    this.#session ??= http2.connect(`http://${this.#address}:${PORTS.outbound}`, { maxSessionMemory: 100 });
    const sendsTrailers = 'trailer' in headers;
    const head = { ':authority': host, ':path': path, ':method': method, ...headers };
    const out = this.#session.request(head, { waitForTrailers: sendsTrailers });
    let received = {};
    out.on('error', () => {}).on('trailers', (trailers) => (received = Object.fromEntries(Object.entries(trailers))));
    const response = once(out, 'response').then(([fields]) => {
      return { status: fields[':status'], headers: fields, body: out, trailers: () => received };
    });
    const end = (trailers) => {
      if (sendsTrailers) out.once('wantTrailers', () => out.sendTrailers(trailers));
      out.end();
    };
    return { out, end, abort: () => out.destroy(new Error('the test gave up')), response };
  }
}
