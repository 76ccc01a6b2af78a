// A host in a network namespace of its own. Each listener says who it is and where its caller was going.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { originalDestination } from '../../../src/sidecar/capture/original-destination.ts';

const name = process.argv[2];

async function listen({ standIns }) {
  for (const port of [53, 80, 81, ...(standIns ? [15001, 15006, 15020, 15021, 15053] : [])]) {
    const server = net.createServer((socket) => {
      const original = originalDestination(socket);
      socket.end(`${name}:${port}${original ? ` for ${original.address} ${original.port}` : ''}`);
    });
    await once(server.listen(port, '::'), 'listening');
  }
  for (const [port, address] of [
    [53, '::'],
    [15053, '127.0.0.1'],
    [15053, '::1'],
  ] as const) {
    const socket = dgram.createSocket(net.isIPv6(address) ? 'udp6' : 'udp4');
    socket.on('message', (_, from) => socket.send(`${name}:${port}`, from.port, from.address));
    await once(socket.bind(port, address), 'listening');
  }
}

async function dial({ host, port, uid = 0, gid = 0, from, udpFrom }) {
  // The rules see the owner that a socket had when it was made.
  const asOwner = async <T extends NodeJS.EventEmitter>(open: () => T, event: string) => {
    process.setegid?.(gid);
    process.seteuid?.(uid);
    try {
      const socket = open();
      await once(socket, event);
      return socket;
    } finally {
      process.seteuid?.(0);
      process.setegid?.(0);
    }
  };
  if (!udpFrom) return text(await asOwner(() => net.connect({ host, port, localAddress: from }), 'connect'));
  const socket = await asOwner(() => dgram.createSocket(net.isIPv6(host) ? 'udp6' : 'udp4').bind(udpFrom), 'listening');
  socket.send('?', port, host);
  const [reply] = await once(socket, 'message', { signal: AbortSignal.timeout(10_000) }).finally(() => socket.close());
  return String(reply);
}

process.on('disconnect', () => process.exit());
process.on('message', (order: Parameters<typeof dial>[0] | { listen: { standIns: boolean } }) => {
  const done = 'listen' in order ? listen(order.listen).then(() => 'listening') : dial(order);
  void done.catch(String).then((result) => process.send?.(result));
});
process.send?.('started');
