// Mutated conversations must never throw, leave a handler waiting, or hand over what HTTP/1.1 could misread.
// FUZZ_RUNS and FUZZ_SEED make a longer or a different run.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { forEachHeader } from '../../../src/base/headers.ts';
import { Http2Client } from '../../../src/proxy/http2/client.ts';
import { Flag, Frame, PREFACE, Setting } from '../../../src/proxy/http2/frames.ts';
import { Http2Server } from '../../../src/proxy/http2/server.ts';
import { accept, CLIENT_SETTINGS, Recording, requestHead, responseHead, send, SERVER_SETTINGS } from './peers.ts';
import {
  block,
  data,
  frame,
  GET,
  goAway,
  headers,
  OK,
  ping,
  POST,
  reset,
  settings,
  windowUpdate,
  words,
} from './raw-peer.ts';

const RUNS = { numRuns: Number(process.env.FUZZ_RUNS ?? 4000), seed: Number(process.env.FUZZ_SEED ?? 9113) };
const HUFFMAN_FIELD = Buffer.from('408825a849e95ba97d7f8925a849e95bb8e8b4bf', 'hex');

const conversation = (plain, withBody) => [
  settings([Setting.INITIAL_WINDOW_SIZE, 3], [Setting.HEADER_TABLE_SIZE, 100]),
  headers(1, Buffer.concat([block(plain, true), HUFFMAN_FIELD])),
  headers(3, [...withBody, ['content-length', '9'], ['cookie', 'a=1'], ['cookie', 'b=2']], false),
  data(3, 'body'),
  frame(Frame.DATA, Flag.PADDED, 3, Buffer.from('\x02 more\0\0')),
  windowUpdate(1, 50),
  frame(
    Frame.HEADERS,
    Flag.PADDED | Flag.PRIORITY,
    5,
    Buffer.concat([Buffer.of(1), words(1), Buffer.of(7), block(withBody), Buffer.of(0)]),
  ),
  frame(Frame.CONTINUATION, Flag.END_HEADERS, 5, Buffer.of(0xbe)),
  headers(3, [['grpc-status', '0']]),
  ping(),
  settings([Setting.INITIAL_WINDOW_SIZE, 1000]),
  windowUpdate(0, 1),
  data(5, 'x'),
  reset(5, 8),
  goAway(5),
];

const byte = fc.oneof(fc.nat(9), fc.constantFrom(10, 13, 32, 58, 127, 128, 255), fc.nat(255));
const plan = fc.record({
  edits: fc.array(
    fc.tuple(fc.constantFrom('set', 'set', 'set', 'drop', 'repeat', 'swap'), fc.nat(14), fc.nat(150), byte),
    { maxLength: 4 },
  ),
  cut: fc.integer({ min: 1, max: 600 }),
});

function play(reader, original, { edits, cut }) {
  const frames = original.map((each) => Buffer.from(each));
  for (const [edit, which, where, value] of edits) {
    const [a, b] = [which % frames.length, where % frames.length];
    if (edit === 'set') frames[a][where % frames[a].length] = value;
    else if (edit === 'drop') frames.splice(a, 1);
    else if (edit === 'repeat') frames.splice(b, 0, frames[a]);
    else [frames[a], frames[b]] = [frames[b], frames[a]];
  }
  const input = Buffer.concat(frames);
  for (let at = 0; at < input.length; at += cut) reader.onData(input.subarray(at), Math.min(cut, input.length - at));
  reader.onClose(undefined);
}

/** Takes any output. Sockets would only slow the search down. */
const sink = () => ({
  output: Buffer.allocUnsafe(1024),
  congested: false,
  reserve: () => 0,
  writeText() {},
  close() {},
  destroy() {},
});

async function check(message) {
  const outcome = await Promise.race([message.outcome, Promise.resolve('waiting')]);
  assert.notEqual(outcome, 'waiting');
  forEachHeader([...(message.head?.headers ?? []), ...(message.trailers ?? [])], (name, value) => {
    assert.match(name, /^[!-9;-@[-~]+$/);
    assert.match(value, /^[\t -~\x80-\xff]*$/);
  });
  const { length = -1, status } = message.head ?? {};
  if (length >= 0)
    assert.ok(outcome === 'end' && status !== 304 ? message.body.length === length : message.body.length <= length);
}

test('the server survives mutated input', async () => {
  const frames = conversation(GET, POST);
  const property = fc.asyncProperty(plan, async (mutation) => {
    const requests = [];
    const acceptor = accept((request) => {
      requests.push(request);
      request.stream.respond(responseHead());
      send(request.stream, 'a reply');
      if (request.head.ended) request.stream.end();
    });
    const server = new Http2Server(sink(), acceptor, SERVER_SETTINGS);
    server.onData(Buffer.from(PREFACE), PREFACE.length);
    play(server, frames, mutation);
    if (mutation.edits.length === 0)
      assert.deepEqual(
        requests.map(({ body }) => body.toString()),
        ['', 'body more', 'x'],
      );
    for (const request of requests) {
      const { method, authority, path, query } = request.head;
      assert.match(`${method} ${authority} ${path}${query}`, /^[!-~]+ [!-.0-?A-~]+ \/[!-~\x80-\xff]*$/);
      await check(request);
    }
  });
  await fc.assert(property, RUNS);
});

test('the client survives mutated input', async () => {
  const frames = conversation(OK, OK);
  const property = fc.asyncProperty(plan, async (mutation) => {
    const client = new Http2Client(sink(), { onAvailabilityChange() {}, onConnectionClose() {} }, CLIENT_SETTINGS);
    const replies = Array.from({ length: 4 }, () => new Recording());
    for (const reply of replies)
      send(client.request(requestHead({ method: 'POST', ended: false }), reply), 'a request');
    play(client, frames, mutation);
    if (mutation.edits.length === 0)
      assert.deepEqual(
        replies.map(({ body }) => body.toString()),
        ['', 'body more', 'x', ''],
      );
    for (const reply of replies) await check(reply);
  });
  await fc.assert(property, RUNS);
});
