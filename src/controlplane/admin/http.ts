// A small HTTP server that only reads, and keeps what it shows of the mesh from other machines and other web sites.
import http from 'node:http';
import { type AddressInfo, isIP } from 'node:net';
import { canonicalAddress, isLoopback4, splitHostPort } from '../../base/address.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import { boundHttpServer, listen, loggedShares, requestDeadlines } from '../../base/listen.ts';
import type { Logger } from '../../base/log.ts';

export interface Page {
  readonly status?: number;
  readonly type?: string;
  /** A function takes over the response, whose head has been written. */
  readonly body: string | Buffer | ((response: http.ServerResponse) => void);
}

export interface Route {
  /** Served to anyone. */
  readonly open?: boolean;
  /** Its question comes as JSON in a POST, which keeps it out of URLs and logs. */
  readonly post?: boolean;
  /** An `InputError` is a 400. */
  answer(query: URLSearchParams, body: string): Page | Promise<Page>;
}

export type Routes = Readonly<Record<string, Route>>;

export interface SiteOptions {
  readonly address: string;
  readonly port: number;
  readonly routes: Routes;
  readonly log: Logger;
}

const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;
const MAX_BODY_BYTES = 64 * 1024;

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; " +
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export const json = (value: unknown): Page => ({ type: 'application/json', body: JSON.stringify(value) });
export const refusal = (status: number, reason: string): Page => ({ status, body: `${reason}\n` });

/** A caller on this machine that dials the address that the server is bound to comes from that address. */
export function isLocalCaller(remoteAddress: string, boundAddress: string): boolean {
  const caller = canonicalAddress(remoteAddress);
  return isLoopback4(caller) || caller === '::1' || caller === canonicalAddress(boundAddress);
}

function refuseStranger({ socket, headers }: http.IncomingMessage, path: string, address: string): Page | undefined {
  if (!isLocalCaller(socket.remoteAddress ?? '', address))
    return refusal(403, 'this is served to callers on the same machine only; use `weft dashboard`');
  // Any other name may be a web site's own, which it has pointed here (DNS rebinding).
  const host = splitHostPort(headers.host?.toLowerCase() ?? '')?.host ?? '';
  if (!isIP(host) && host !== 'localhost') return refusal(403, 'ask for this by IP address, or as localhost');
  const site = headers['sec-fetch-site'] ?? 'none';
  if (path.startsWith('/api/') && site !== 'none' && site !== 'same-origin')
    return refusal(403, 'this is not served to other web sites');
  return undefined;
}

/** Nothing if it is too long. The rest is then discarded. */
function readBody(request: http.IncomingMessage): Promise<string | undefined> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    request
      .on('data', (chunk: Buffer) =>
        (size += chunk.length) > MAX_BODY_BYTES ? resolve(undefined) : chunks.push(chunk),
      )
      .on('end', () => resolve(Buffer.concat(chunks).toString()))
      .on('close', () => resolve(undefined));
  });
}

async function answer(request: http.IncomingMessage, response: http.ServerResponse, site: SiteOptions): Promise<Page> {
  const [, path = '', query] = /^([^?]*)(.*)$/s.exec(request.url ?? '') ?? [];
  const route = Object.hasOwn(site.routes, path) ? site.routes[path] : undefined;
  const refused = route?.open ? undefined : refuseStranger(request, path, site.address);
  if (refused || !route) return refused ?? refusal(404, 'not found');
  const methods = route.post ? ['POST'] : ['GET', 'HEAD'];
  response.setHeader('allow', methods.join(', '));
  if (!methods.includes(request.method ?? '')) return refusal(405, `this takes only ${methods.join(' and ')}`);
  if (route.post && !request.headers['content-type']?.startsWith('application/json'))
    return refusal(415, 'this takes only application/json');
  const body = route.post ? await readBody(request) : '';
  if (body === undefined) return refusal(413, `the request is longer than ${MAX_BODY_BYTES} bytes`);
  try {
    return await route.answer(new URLSearchParams(query), body);
  } catch (error) {
    if (error instanceof InputError) return refusal(400, error.message);
    site.log.error({ path, cause: messageOf(error) }, 'an admin page failed');
    return refusal(500, 'internal error');
  }
}

export async function startSite(site: SiteOptions): Promise<{ port: number; close(): void }> {
  const server = http.createServer(requestDeadlines(REQUEST_TIMEOUT_MS), (request, response) => {
    void answer(request, response, site).then(({ status = 200, type = 'text/plain; charset=utf-8', body }) => {
      response.writeHead(status, { ...HEADERS, 'content-type': type });
      if (typeof body !== 'function') response.end(body);
      else if (request.method === 'HEAD' || request.socket.destroyed) response.end();
      else body(response);
    });
  });
  boundHttpServer(server, loggedShares(MAX_CONNECTIONS, 'admin port', site.log));
  await listen(server, site.address, site.port, site.log);
  return { port: (server.address() as AddressInfo).port, close: () => server.close().closeAllConnections() };
}
