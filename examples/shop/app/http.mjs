// The shop knows nothing of the mesh. It speaks plain HTTP, and honours `http_proxy` where that is set.
import http from 'node:http';
import { text } from 'node:stream/consumers';

const proxy = process.env.http_proxy ? new URL(process.env.http_proxy) : undefined;

/** Never rejects: a call that gets no answer has status 0. */
export function get(url, headers = {}) {
  const route = proxy && { hostname: proxy.hostname, port: proxy.port, path: url };
  const options = { ...route, headers: { host: new URL(url).host, ...headers }, signal: AbortSignal.timeout(10_000) };
  return new Promise((resolve, reject) => http.get(url, options, resolve).on('error', reject))
    .then(async (response) => ({ status: response.statusCode, headers: response.headers, body: await text(response) }))
    .catch((error) => ({ status: 0, body: error.message }));
}

/** Answers each request with what `handle` returns for it: `{ status, type, body }`. */
export function serve(handle) {
  const answer = async (request) => (request.url === '/healthz' ? { body: 'ok\n' } : await handle(request));
  const server = http.createServer((request, response) => {
    void answer(request)
      .catch((error) => ({ status: 500, body: `${error.message}\n` }))
      .then(({ status = 200, type = 'text/plain', body }) => {
        response.writeHead(status, { 'content-type': `${type}; charset=utf-8` }).end(body);
      });
  });
  server.listen(Number(process.env.PORT ?? 8080), process.env.HOST);
  process.on('SIGTERM', () => server.close(() => process.exit()));
}

export const json = (value) => ({ type: 'application/json', body: `${JSON.stringify(value)}\n` });

/** Who is calling, as the sidecar learned from the caller's certificate. */
export const callerOf = (request) => /URI=([^;,]+)$/.exec(request.headers['x-forwarded-client-cert'] ?? '')?.[1];
