// ping-pong.js grpc|tcp|connect HOST PORT SECONDS: 32 streams each send 1 KB and wait for its echo, over and over.
// Prints the number of round trips. `connect` is TCP through an HTTP proxy.
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';

const STREAMS = 32;
const [kind, host, port, seconds] = process.argv.slice(2);
const message = Buffer.alloc(1024);
message.writeUInt32BE(message.length - 5, 1);

const session = kind === 'grpc' ? http2.connect(`http://${host}:${port}`) : undefined;

async function open() {
  const call = {
    ':method': 'POST',
    ':authority': 'grpc',
    ':path': '/bench.Echo/Chat',
    'content-type': 'application/grpc',
    te: 'trailers',
  };
  if (session) return session.request(call);
  const socket = net.connect({ host, port: Number(port), noDelay: true });
  if (kind === 'connect') {
    socket.write('CONNECT tcp:80 HTTP/1.1\r\nHost: tcp:80\r\n\r\n');
    const answer = String(await once(socket, 'data'));
    if (!answer.startsWith('HTTP/1.1 200')) throw new Error(answer);
  }
  return socket;
}

let bytes = 0;
for (const stream of await Promise.all(Array.from({ length: STREAMS }, open))) {
  stream.on('end', () => process.exit(1));
  stream.on('data', (data) => {
    bytes += data.length;
    stream.write(data);
  });
  stream.write(message);
}
setTimeout(
  () => process.stdout.write(`${Math.floor(bytes / message.length)}`, () => process.exit(0)),
  Number(seconds) * 1000,
);
