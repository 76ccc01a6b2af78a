// A proxy's plain HTTP ports. Anyone who can reach the workload can reach them, so they change nothing that lasts.
import { type IncomingMessage, type Server, createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { boundHttpServer, loggedShares, requestDeadlines } from '../../base/listen.ts';
import type { Logger } from '../../base/log.ts';

export interface StatusReply {
  status: number;
  body?: string | Buffer;
  /** In place of `body`, for one that is too large to hold. */
  stream?: AsyncIterable<string>;
  contentType?: string;
}

/** Undefined passes the request on to the next. */
export type StatusRoute = (path: string, request: IncomingMessage) => StatusReply | Promise<StatusReply> | undefined;

const REQUEST_TIMEOUT_MS = 10_000;
const MAX_CONNECTIONS = 256;

export function createStatusServer(routes: StatusRoute[], log: Logger): Server {
  const answer = async (request: IncomingMessage): Promise<StatusReply> => {
    if (request.method !== 'GET' && request.method !== 'HEAD') return { status: 405 };
    const [path = ''] = (request.url ?? '').split('?');
    for (const route of routes) {
      const reply = route(path, request);
      if (reply) return reply;
    }
    return { status: 404 };
  };
  const server = createServer(requestDeadlines(REQUEST_TIMEOUT_MS), (request, response) => {
    void answer(request)
      .catch((): StatusReply => ({ status: 500 }))
      .then(({ status, body, stream, contentType = 'text/plain' }) => {
        response.writeHead(status, { 'content-type': contentType });
        if (stream) pipeline(stream, response.setTimeout(REQUEST_TIMEOUT_MS)).catch(() => {});
        else response.end(body);
      });
  });
  return boundHttpServer(server, loggedShares(MAX_CONNECTIONS, 'status port', log));
}
