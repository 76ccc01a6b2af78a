// How Node's own HTTP/1 parser reads some bytes.
import http from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as turn } from 'node:timers/promises';
import { forEachHeader } from '../../../src/base/headers.ts';
import { bytesOf } from '../../support/fuzz.ts';

export interface Message {
  line: string;
  /** Names and values by turns, without the fields that are for one hop. */
  headers: string[];
  body: string;
  trailers: string[];
}

const HOP_BY_HOP = /^(connection|keep-alive|proxy-connection|transfer-encoding|upgrade|te)$/i;

const endToEnd = (raw: string[]) => raw.filter((_, i) => !HOP_BY_HOP.test(raw[i - (i % 2)]));

export function pairsOf(headers) {
  const pairs: string[] = [];
  forEachHeader(headers ?? [], (_, value, name) => pairs.push(name, value));
  return endToEnd(pairs);
}

/** The whole messages. */
async function read(text: string, closes: boolean, start: (socket: Duplex, onMessage) => void) {
  const messages: Message[] = [];
  const socket = new Duplex({ read() {}, write: (_data, _encoding, done) => done() });
  start(socket, (message: http.IncomingMessage) => {
    const line = message.url ? `${message.method} ${message.url}` : `${message.statusCode} ${message.statusMessage}`;
    let body = '';
    const finish = () => ({
      line,
      headers: endToEnd(message.rawHeaders),
      body,
      trailers: endToEnd(message.rawTrailers),
    });
    const position = messages.push(undefined as never) - 1;
    message.on('error', () => {}).on('data', (data) => (body += data.toString('latin1')));
    message.on('end', () => (messages[position] = finish()));
  });
  await turn();
  socket.push(bytesOf(text));
  await turn();
  if (closes) socket.push(null);
  await turn();
  socket.destroy();
  return messages.filter((message) => message !== undefined);
}

/** llhttp knows a fixed list of methods, where HTTP allows any token. */
export const knowsMethod = ({ line }: { line: string }) => http.METHODS.includes(line.split(' ')[0]);

export const readRequests = (text: string) =>
  read(text, false, (socket, onMessage) =>
    http
      .createServer({ requireHostHeader: false, maxHeaderSize: 1 << 20 }, onMessage)
      .on('checkContinue', onMessage)
      .on('checkExpectation', onMessage)
      .on('clientError', () => {})
      .emit('connection', socket),
  );

export async function readResponse(text: string, method: string) {
  const [response] = await read(text, true, (socket, onMessage) =>
    http
      .request({ method, createConnection: () => socket }, onMessage)
      .on('error', () => {})
      .end(),
  );
  return response;
}
