// Echo backends, and the one-line message that they exchange with `Load` in every protocol.
import { createHash } from 'node:crypto';
import { EventEmitter } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import readline from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export const PROTOCOLS = ['http', 'http2', 'tcp'] as const;
/** Also the name that a Service gives the port. */
export type Protocol = (typeof PROTOCOLS)[number];

/** Replies overtake one another, as those of a real application do. */
const MAX_DELAY_MS = 10;

const checksum = (id: string, payload: string) => createHash('sha256').update(id).update(payload).digest('hex');

export const seal = (id: string, sender: string, payload: string) =>
  `${id} ${sender} ${checksum(id, payload)} ${payload}\n`;

export function unseal(line: string) {
  const [id, sender, sum, payload = ''] = line.trimEnd().split(' ');
  return { id, sender, payload, intact: sum === checksum(id, payload) };
}

/** Emits `request`, with its id, for each one that reaches a backend of this process. */
export const arrivals = new EventEmitter<{ request: [id: string] }>().setMaxListeners(0);

/** An application that is not yet listening. Its replies carry `name`. */
export function echoServer(protocol: Protocol, name: string): net.Server {
  const answer = async (line: string) => {
    const { id, payload, intact } = unseal(line);
    arrivals.emit('request', id);
    await sleep(Math.random() * MAX_DELAY_MS);
    return seal(id, name, intact ? payload : 'damaged');
  };
  if (protocol === 'tcp') {
    return net.createServer((socket) => {
      const lines = readline.createInterface({ input: socket }).on('error', () => {});
      lines.on('line', (line) => void answer(line).then((reply) => socket.write(reply)));
    });
  }
  const handler = (req, res) =>
    void text(req)
      .then(answer)
      .then((reply) => res.end(reply))
      .catch(() => res.destroy());
  // Were the backend to close an idle connection just as a POST set out, the failure would not be the mesh's.
  return protocol === 'http' ? http.createServer({ keepAliveTimeout: 0 }, handler) : http2.createServer(handler);
}
