// With a role, a stand-in for that gateway, which says who it is and who called. Without, a client that takes orders.
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { FAILOVER_PORTS, PORTS } from '../../../src/base/ports.ts';

const role = process.argv[2];

if (role) {
  const { http: plain, https, offset } = FAILOVER_PORTS[role];
  for (const port of [plain, https]) {
    const answer = (socket: net.Socket) =>
      socket.on('error', () => {}).end(`${role} ${socket.remoteAddress?.replace('::ffff:', '')}`);
    await once(net.createServer(answer).listen(port), 'listening');
  }
  await once(http.createServer((_, response) => response.end()).listen(PORTS.health + offset), 'listening');
}

process.on('disconnect', () => process.exit());
process.on('message', ({ host, port }: { host: string; port: number }) => {
  void text(net.connect({ host, port, signal: AbortSignal.timeout(1000) }))
    .catch((error: NodeJS.ErrnoException) => error.code)
    .then((result) => process.send?.(String(result)));
});
process.send?.('started');
