// Sends one message through a sidecar and returns the reply, in each protocol. None of these ever retries.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import type net from 'node:net';
import { text } from 'node:stream/consumers';
import { PORTS } from '../../../src/base/ports.ts';
import type { Protocol } from './echo.ts';

export interface Route {
  protocol: Protocol;
  /** The address of the caller's sidecar. */
  from: string;
  /** By default, a sidecar's outbound port. A gateway's serves too, for HTTP. */
  port?: number;
  /** A Service on port 80. */
  host: string;
  /** For TCP: its connections are never renewed, and one that is cut counts as a failure even if it was idle. */
  lasting?: boolean;
}

export interface Caller {
  send(message: string, signal: AbortSignal): Promise<string>;
  close(): void;
}

/** So that handshakes are under load too, and a sidecar that drains sees its tunnels end. */
const TUNNEL_LIFE_MS = 1500;

function accepted(status: unknown, body: string) {
  if (status !== 200) throw new Error(`${String(status)} ${body.slice(0, 120)}`);
  return body;
}

function http1Caller({ from, port = PORTS.outbound, host }: Route): Caller {
  const agent = new http.Agent({ keepAlive: true });
  return {
    async send(message, signal) {
      const sent = http.request({ host: from, port, method: 'POST', headers: { host }, agent, signal });
      const [response] = await once(sent.on('error', () => {}).end(message), 'response');
      return accepted(response.statusCode, await text(response));
    },
    close: () => agent.destroy(),
  };
}

function http2Caller({ from, port = PORTS.outbound, host }: Route): Caller {
  let session: http2.ClientHttp2Session | undefined;
  return {
    send(message, signal) {
      if (!session || session.closed || session.destroyed) {
        session = http2.connect(`http://${from}:${port}`).on('error', () => {});
      }
      const stream = session.request({ ':method': 'POST', ':authority': host }, { signal });
      return new Promise<[unknown, string]>((resolve, reject) => {
        let status: unknown;
        stream.on('response', (fields) => (status = fields[':status'])).end(message);
        text(stream).then((body) => resolve([status, body]), reject);
      }).then(([status, body]) => accepted(status, body));
    },
    close: () => session?.destroy(),
  };
}

function tcpCaller({ from, port = PORTS.outbound, host, lasting }: Route): Caller {
  const idle: { socket: net.Socket; openedAt: number }[] = [];
  const open = async (signal: AbortSignal) => {
    const options = { method: 'CONNECT', path: `${host}:80`, headers: { host: `${host}:80` }, agent: false, signal };
    const [response, socket] = await once(http.request({ host: from, port, ...options }).end(), 'connect');
    socket.on('error', () => {}).on('end', () => socket.destroy());
    if (response.statusCode === 200)
      return { socket: socket.setEncoding('latin1').resume() as net.Socket, openedAt: Date.now() };
    socket.destroy();
    throw new Error(`CONNECT got ${response.statusCode}`);
  };
  const exchange = (socket: net.Socket, message: string, signal: AbortSignal) =>
    new Promise<string>((resolve, reject) => {
      let reply = '';
      const closed = () => reject(new Error(signal.aborted ? 'no reply in time' : 'the connection closed'));
      const abort = () => socket.destroy();
      const read = (chunk: string) => {
        reply += chunk;
        if (!reply.endsWith('\n')) return;
        socket.off('data', read).off('close', closed);
        signal.removeEventListener('abort', abort);
        resolve(reply);
      };
      signal.addEventListener('abort', abort);
      socket.on('data', read).on('close', closed).write(message);
    });
  return {
    async send(message, signal) {
      let tunnel = idle.shift();
      if (lasting && tunnel?.socket.destroyed) throw new Error('the connection was cut while it was idle');
      while (tunnel?.socket.destroyed) tunnel = idle.shift();
      tunnel ??= await open(signal);
      const reply = await exchange(tunnel.socket, message, signal);
      if (lasting || Date.now() - tunnel.openedAt < TUNNEL_LIFE_MS) idle.push(tunnel);
      else tunnel.socket.end();
      return reply;
    },
    close: () => idle.splice(0).forEach(({ socket }) => socket.destroy()),
  };
}

const CALLERS = { http: http1Caller, http2: http2Caller, tcp: tcpCaller };

export const callerFor = (route: Route): Caller => CALLERS[route.protocol](route);
