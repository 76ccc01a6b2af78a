// Holds the HTTP/1 parser against Node's: whatever we accept, however it is split, llhttp reads the same way.
import assert from 'node:assert/strict';
import http from 'node:http';
import { Duplex } from 'node:stream';
import { test } from 'node:test';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { forEachHeader } from '../../../src/base/headers.ts';
import { parseRequestHead, parseResponseHead } from '../../../src/proxy/http1/heads.ts';
import { MessageParser } from '../../../src/proxy/http1/parser.ts';
import { ProtocolError } from '../../../src/proxy/http1/protocol-error.ts';

const RUNS = { seed: Number(process.env.FUZZ_SEED ?? 9112), numRuns: Number(process.env.FUZZ_RUNS ?? 1500) };
const HOP_BY_HOP = /^(connection|keep-alive|proxy-connection|transfer-encoding|upgrade|te)$/i;

const textOf = (alphabet: string, maxLength: number, minLength = 0) =>
  fc.string({ unit: fc.constantFrom(...alphabet), minLength, maxLength });
const field = fc
  .tuple(textOf('aB-9_', 6, 1), fc.constantFrom('', ' ', '\t '), textOf('aZ0 ,:;"\t\xe9\xff', 10))
  .map(([name, space, value]) => `X${name}:${space}${value}\r\n`);
const fields = fc.array(field, { maxLength: 4 }).map((lines) => lines.join(''));
const payload = textOf('ab0\r\n\x00\xff', 20, 1);
const chunk = fc
  .tuple(payload, fc.constantFrom('', '', ';a', ';a=b', ';a="b\\"c"'), fc.constantFrom('', '00'))
  .map(([data, extension, zeros]) => `${zeros}${data.length.toString(16)}${extension}\r\n${data}\r\n`);
const framedBody = fc.oneof(
  fc.constant('Content-Length: 0\r\n\r\n'),
  payload.map((data) => `content-LENGTH: ${data.length}\r\n\r\n${data}`),
  fc
    .tuple(fc.array(chunk, { maxLength: 3 }), fields)
    .map(([chunks, trailers]) => `Transfer-Encoding: chunked\r\n\r\n${chunks.join('')}0\r\n${trailers}\r\n`),
);
const request = fc
  .tuple(
    fc.constantFrom('GET', 'POST', 'PUT'),
    textOf('a/%2.?=&', 8),
    fields,
    fc.oneof(fc.constant('\r\n'), framedBody),
  )
  .map(([method, target, lines, rest]) => `${method} /${target} HTTP/1.1\r\nHost: h\r\n${lines}${rest}`);
const response = fc
  .tuple(fc.constantFrom('200 OK', '404 ', '503 Not Now', '200'), fields, framedBody)
  .map(([status, lines, rest]) => `HTTP/1.1 ${status}\r\n${lines}${rest}`);

/** What request smuggling is made of. */
const SPLICES = [
  ...['', '\r', '\n', '\r\n', ' ', '\t', ':', ';', ',', '0', '1', 'f', '+', '-', '\x00', '\x0b', '\x7f', '\xa0'],
  ...['\r\nContent-Length: 2', '\r\nTransfer-Encoding: chunked', '\r\nTransfer-Encoding: identity', '\r\n folded'],
];
const mutated = (message: fc.Arbitrary<string>) =>
  fc
    .tuple(message, fc.array(fc.tuple(fc.nat(), fc.nat(1), fc.constantFrom(...SPLICES)), { maxLength: 2 }))
    .map(([text, edits]) =>
      edits.reduce((now, [at, cut, splice]) => {
        const index = at % now.length;
        return now.slice(0, index) + splice + now.slice(index + cut);
      }, text),
    );
const cuts = fc.array(fc.nat(400), { maxLength: 8 });

function pairsOf(headers) {
  const pairs: string[] = [];
  forEachHeader(headers ?? [], (_, value, name) => pairs.push(name, value));
  return pairs;
}
const endToEnd = (raw: string[]) => raw.filter((_, i) => !HOP_BY_HOP.test(raw[i - (i % 2)]!));

/** The whole messages that our parser finds before it refuses anything. */
function ours(text: string, splits: number[], readHead) {
  const messages: { line: string; headers: string[]; body: string; trailers: string[] }[] = [];
  let current;
  let persists = true;
  const finish = (trailers) => {
    messages.push({ ...current, trailers: pairsOf(trailers) });
    if (persists) parser.expectHead();
  };
  const parser = new MessageParser({
    onHead(headText) {
      const { head, framing, keepAlive } = readHead(headText);
      persists = keepAlive;
      const line = 'status' in head ? `${head.status} ${head.reason}` : `${head.method} ${head.path}${head.query}`;
      current = { line, headers: pairsOf(head.headers), body: '' };
      if (framing === 0) finish(undefined);
      else parser.expectBody(framing);
    },
    onBody: (data, start, end) => (current.body += data.toString('latin1', start, end)),
    onBodyEnd: finish,
  });
  const bounds = [0, ...splits.filter((at) => at < text.length).sort((a, b) => a - b), text.length];
  try {
    for (let i = 1; i < bounds.length; i++) {
      const piece = text.slice(bounds[i - 1], bounds[i]);
      // A reused read buffer has stale bytes after its data.
      parser.parse(Buffer.from(`${piece}\r\n\r\n`, 'latin1'), piece.length);
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
  }
  return messages;
}

async function llhttp(text: string, start: (socket: Duplex, onMessage) => void) {
  const messages: object[] = [];
  const socket = new Duplex({ read() {}, write: (_data, _encoding, done) => done() });
  start(socket, (message: http.IncomingMessage) => {
    const line = message.url ? `${message.method} ${message.url}` : `${message.statusCode} ${message.statusMessage}`;
    const read = { line, headers: endToEnd(message.rawHeaders), body: '', trailers: [] as string[], complete: false };
    messages.push(read);
    message.on('error', () => {}).on('data', (data) => (read.body += data.toString('latin1')));
    message.on('end', () => Object.assign(read, { trailers: endToEnd(message.rawTrailers), complete: true }));
  });
  await turn();
  socket.push(Buffer.from(text, 'latin1'));
  await turn();
  await turn();
  socket.destroy();
  return messages;
}

const asServer = (socket, onMessage) =>
  http
    .createServer(onMessage)
    .on('clientError', () => {})
    .emit('connection', socket);
const asClient = (socket, onMessage) =>
  http
    .request({ createConnection: () => socket }, onMessage)
    .on('error', () => {})
    .end();
const whole = (messages) => messages.map((message) => ({ ...message, complete: true }));

test('well-formed pipelined requests are all accepted, and read as llhttp reads them', () =>
  fc.assert(
    fc.asyncProperty(fc.array(request, { minLength: 1, maxLength: 3 }), cuts, async (requests, splits) => {
      const found = ours(requests.join(''), splits, parseRequestHead);
      assert.equal(found.length, requests.length);
      assert.deepEqual(await llhttp(requests.join(''), asServer), whole(found));
    }),
    RUNS,
  ));

test('a damaged request is refused, or ends where llhttp ends it', async () => {
  let accepted = 0;
  await fc.assert(
    fc.asyncProperty(mutated(request), cuts, async (damaged, splits) => {
      const text = `${damaged}GET /next HTTP/1.1\r\nHost: h\r\n\r\n`;
      const found = ours(text, splits, parseRequestHead);
      assert.deepEqual(ours(text, [], parseRequestHead), found, 'splitting changed the reading');
      // llhttp knows a fixed list of methods, where HTTP allows any token.
      if (found.some(({ line }) => !http.METHODS.includes(line.split(' ')[0]!))) return;
      accepted += found.length;
      assert.deepEqual((await llhttp(text, asServer)).slice(0, found.length), whole(found));
    }),
    { ...RUNS, numRuns: RUNS.numRuns * 3 },
  );
  assert.ok(accepted > RUNS.numRuns, 'the cases must include ones that are accepted');
});

test('a response, damaged or not, is refused or read as llhttp reads it', () =>
  fc.assert(
    fc.asyncProperty(mutated(response), cuts, async (text, splits) => {
      const [found] = ours(text, splits, (head) => parseResponseHead(head, 'GET'));
      if (!found || Number.parseInt(found.line) < 200) return;
      assert.deepEqual((await llhttp(text, asClient))[0], { ...found, complete: true });
    }),
    RUNS,
  ));

test('one byte at a time reads the same', () =>
  fc.assert(
    fc.property(mutated(request), (text) => {
      const everyByte = Array.from(text, (_, i) => i);
      assert.deepEqual(ours(text, everyByte, parseRequestHead), ours(text, [], parseRequestHead));
    }),
    RUNS,
  ));
