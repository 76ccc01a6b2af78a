// A client of the edge, and with `echo` the application behind it. A test orders visits over the command line.
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';

/** On a new connection. `preface` goes first, and `secure` is TLS's options. */
export function visit({ host, port, site, path = '/', headers, preface, secure }) {
  const createConnection = () => {
    const socket = net.connect(port, host);
    if (preface) socket.write(preface);
    return secure ? tls.connect({ socket, servername: site, ...secure }) : socket;
  };
  const options = { path, headers: { host: site, ...headers }, createConnection, signal: AbortSignal.timeout(5000) };
  return new Promise((resolve, reject) => http.get(options, resolve).on('error', reject))
    .then(async (reply) => ({
      status: reply.statusCode,
      hsts: reply.headers['strict-transport-security'],
      ...(reply.headers['content-type'] === 'application/json' && JSON.parse(await text(reply))),
    }))
    .catch((error) => ({ error: error.code ?? error.message }));
}

/** Up to fifty new connections a second until its input ends. Says when the first has worked, and then how each went. */
export async function load(order) {
  const visits = [];
  process.stdin.resume();
  while (!process.stdin.readableEnded) {
    visits.push(visit(order).then((result) => ({ ...result, at: performance.now() })));
    if (visits.length === 1) console.error(JSON.stringify(await visits[0]));
    await sleep(20);
  }
  return Promise.all(visits);
}

export function echo(keys) {
  const answer = ({ headers, socket }, response) => {
    const body = { client: headers['x-real-ip'], tag: headers['x-tag'], ownTls: socket.encrypted };
    response.writeHead(200, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  };
  http.createServer(answer).listen(8080);
  https.createServer(keys, answer).listen(8443);
  process.on('SIGTERM', () => process.exit());
}
