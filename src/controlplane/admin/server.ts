import http from 'node:http';
import type { Registry } from 'prom-client';
import { messageOf } from '../../base/errors.ts';
import { listen } from '../../base/listen.ts';
import type { Logger } from '../../base/log.ts';

interface Page {
  status: number;
  type?: string;
  body: string;
}

export interface AdminOptions {
  address: string;
  port: number;
  metrics: Registry;
  isReady: () => boolean;
  log: Logger;
}

const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;

/** The control plane's plain HTTP port. It only reads. */
export async function startAdminServer(options: AdminOptions): Promise<{ close(): void }> {
  const { metrics, isReady, log } = options;
  const pages = new Map<string, () => Page | Promise<Page>>([
    ['/ready', () => (isReady() ? { status: 200, body: 'ready\n' } : { status: 503, body: 'not ready\n' })],
    ['/metrics', async () => ({ status: 200, type: metrics.contentType, body: await metrics.metrics() })],
  ]);

  async function answer({ url = '', method }: http.IncomingMessage): Promise<Page> {
    const page = pages.get(url.split('?', 1)[0] ?? '');
    if (!page) return { status: 404, body: 'not found\n' };
    if (method !== 'GET' && method !== 'HEAD') return { status: 405, body: 'only GET and HEAD are served\n' };
    try {
      return await page();
    } catch (error) {
      log.error({ url, cause: messageOf(error) }, 'an admin page failed');
      return { status: 500, body: 'internal error\n' };
    }
  }

  const server = http.createServer({ requestTimeout: REQUEST_TIMEOUT_MS }, (request, response) => {
    void answer(request).then(({ status, type = 'text/plain; charset=utf-8', body }) => {
      response.writeHead(status, { 'content-type': type, allow: 'GET, HEAD' }).end(body);
    });
  });
  server.maxConnections = MAX_CONNECTIONS;
  await listen(server, options.address, options.port);
  server.on('error', (error) => log.error({ cause: error.message }, 'cannot accept a connection'));
  return { close: () => server.close().closeAllConnections() };
}
