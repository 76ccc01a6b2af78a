// No conversation may throw, leave a handler waiting, depend on how it was split into reads, make us break the protocol,
// or hand over what HTTP/1.1 could misread.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { forEachHeader, headersOf } from '../../src/base/headers.ts';
import { writeRequestHead } from '../../src/proxy/http1/writer.ts';
import { Http2Client } from '../../src/proxy/http2/client.ts';
import { ConnectionError, Frame, PREFACE } from '../../src/proxy/http2/frames.ts';
import { HpackDecoder } from '../../src/proxy/http2/hpack-decoder.ts';
import { STATIC_TABLE } from '../../src/proxy/http2/hpack-table.ts';
import { Http2Server } from '../../src/proxy/http2/server.ts';
import {
  accept,
  CLIENT_SETTINGS,
  Recording,
  requestHead,
  responseHead,
  SERVER_SETTINGS,
} from '../proxy/http2/peers.ts';
import { block, GET, OK, POST } from '../proxy/http2/raw-peer.ts';
import { anyByte, bytesOf, damaged, fuzz, oneOf, place, readSizes, textOf, upTo } from '../support/fuzz.ts';
import { checkOutput, framesIn, script, STREAM_IDS } from './support/http2-scripts.ts';
import { knowsMethod, readRequests } from './support/llhttp.ts';
import { MemoryWire } from './support/memory-wire.ts';

const BODY = Buffer.alloc(70_000);

function play(wire: MemoryWire, recordings: Recording[], steps, sizes?: number[]) {
  for (const step of steps) {
    if (typeof step === 'string') {
      wire.receive(step, sizes);
      continue;
    }
    const { move, size } = step;
    const stream = recordings[step.stream]?.stream;
    if (move === 'congest' || move === 'uncongest') wire.congested = move === 'congest';
    else if (move === 'drain') wire.reader.drain();
    else if (move === 'write') stream?.write(BODY, 0, size);
    else if (move === 'trailers') stream?.end(headersOf({ 'grpc-status': '0' }));
    else stream?.[move]();
    if (move === 'uncongest' && !wire.closed) wire.reader.onDrain();
    // Whoever aborts a stream, or ends its response, hears no more of it.
    const answers = wire.reader instanceof Http2Server && (move === 'end' || move === 'trailers');
    if (stream && (move === 'abort' || answers)) recordings[step.stream].leave();
  }
  const survived = !wire.closed;
  wire.reader.onClose(undefined);
  return survived;
}

/** Fails if the handler hears of its stream after the end. */
function watched(recording) {
  let left = false;
  recording.leave = () => ((left = true), recording.onDownstreamAbort());
  for (const name of ['onRequestData', 'onRequestEnd', 'onResponse', 'onUpstreamFailure']) {
    const original = recording[name].bind(recording);
    recording[name] = (...args) => {
      assert.ok(!left && !recording.failure, `${name} came after the end`);
      original(...args);
    };
  }
  return recording;
}

async function summaryOf(recording: Recording, reach) {
  const outcome = await Promise.race([recording.outcome, Promise.resolve('waiting')]);
  const { head, body, trailers } = recording;
  assert.notEqual(outcome, 'waiting');
  forEachHeader([...(head?.headers ?? []), ...(trailers ?? [])], (name, value) => {
    assert.match(name, /^[!-9;-@[-~]+$/);
    assert.match(value, /^[\t -~\x80-\xff]*$/);
  });
  const { length = -1, status } = head ?? {};
  if (length >= 0) assert.ok(outcome === 'end' && status !== 304 ? body.length === length : body.length <= length);
  if (outcome === 'end' && body.length > 0) reach(trailers ? 'trailers' : 'body');
  // How much of a bad frame's body is handed over before its fault shows does depend on the reads.
  return outcome === 'end' ? { head, body, trailers } : { head };
}

function checkConnection(sent: string, steps, survived: boolean, reach) {
  checkOutput(sent, steps.filter((step) => typeof step === 'string').join(''));
  reach(survived ? 'survives' : 'closes');
  for (const { type } of framesIn(sent)) {
    if (type === Frame.DATA) reach('sends data');
    if (type === Frame.RST_STREAM) reach('resets');
  }
}

const DEEP = ['survives', 'closes', 'sends data', 'resets', 'body', 'trailers'];
const spoilt = (fields: string[][]) =>
  fc.tuple(place, anyByte, place).map(([which, byte, at]) =>
    fields.map(([name, value], i) => {
      const index = at % (value.length + 1);
      return [name, i === which % fields.length ? value.slice(0, index) + byte + value.slice(index) : value];
    }),
  );
const requestFields = fc.oneof({ arbitrary: oneOf(GET, POST), weight: 5 }, spoilt(POST));
const responseFields = fc.oneof(
  { arbitrary: oneOf(OK, OK, OK, [[':status', '103']], [[':status', '304']]), weight: 9 },
  spoilt(OK),
);

fuzz(
  'the server survives any conversation',
  { runs: 400, reaches: DEEP },
  [script(requestFields), readSizes],
  async (steps, sizes, reach) => {
    const converse = async (cuts?: number[]) => {
      const [wire, requests] = [new MemoryWire(), [] as Recording[]];
      const acceptor = accept((request) => {
        requests.push(watched(request));
        request.stream.respond(responseHead());
        if (request.head.method === 'HEAD') request.leave();
      });
      new Http2Server(wire as never, acceptor, SERVER_SETTINGS);
      wire.receive(PREFACE, cuts);
      const survived = play(wire, requests, steps, cuts);
      checkConnection(wire.sent, steps, survived, reach);
      return Promise.all(requests.map((request) => summaryOf(request, reach)));
    };
    const requests = await converse(sizes);
    assert.deepEqual(await converse(), requests, 'splitting changed the reading');

    const downgraded = new MemoryWire();
    const heads = requests
      .map(({ head }) => ({ ...head, line: `${head.method} ${head.path}${head.query}` }))
      .filter(knowsMethod);
    for (const head of heads) writeRequestHead(downgraded as never, { ...head, length: -1 }, 'none');
    const linesOf = (messages) => messages.map(({ line }) => line);
    assert.deepEqual(linesOf(await readRequests(downgraded.sent)), linesOf(heads));
  },
);

fuzz(
  'the client survives any conversation',
  { runs: 400, reaches: DEEP },
  [script(responseFields), readSizes],
  async (steps, sizes, reach) => {
    const converse = (cuts?: number[]) => {
      const wire = new MemoryWire();
      const client = new Http2Client(
        wire as never,
        { onAvailabilityChange() {}, onConnectionClose() {} },
        CLIENT_SETTINGS,
      );
      const replies = STREAM_IDS.map(() => watched(new Recording()));
      for (const reply of replies) reply.stream = client.request(requestHead({ method: 'POST', ended: false }), reply);
      const survived = play(wire, replies, steps, cuts);
      checkConnection(wire.sent.slice(PREFACE.length), steps, survived, reach);
      return Promise.all(replies.map((reply) => summaryOf(reply, reach)));
    };
    assert.deepEqual(await converse(sizes), await converse(), 'splitting changed the reading');
  },
);

/** RFC 7541 §5.1. */
function integer(pattern: number, mask: number, value: number) {
  if (value < mask) return String.fromCharCode(pattern | value);
  const bytes = [pattern | mask];
  for (value -= mask; value >= 128; value >>= 7) bytes.push((value & 127) | 128);
  return String.fromCharCode(...bytes, value);
}

const hpackBlock = fc.record({
  capacity: oneOf(undefined, undefined, 0, 100, 4096),
  fields: upTo(
    8,
    fc.tuple(
      oneOf('indexed', 'insert', 'insert', 'named', 'literal'),
      place,
      oneOf(0, 1, 35, 126, 127, 300, 1500, 4100),
    ),
  ),
});

/** Writes blocks in every representation, and keeps the table as RFC 7541 §4 describes it. */
function encodeBlocks(blocks) {
  let [table, capacity] = [[] as string[][], 4096];
  const evict = () => {
    let size = 0;
    table = table.filter(([name, value]) => (size += name.length + value.length + 32) <= capacity);
  };
  return blocks.map((each) => {
    let text = each.capacity === undefined ? '' : integer(0x20, 0x1f, (capacity = each.capacity));
    evict();
    const fields = each.fields.map(([form, pick, length]) => {
      const all = [...STATIC_TABLE, ...table];
      const index = table.length > 0 && pick % 4 > 0 ? STATIC_TABLE.length + (pick % table.length) : pick % all.length;
      const field =
        form === 'indexed' ? all[index] : [form === 'literal' ? `x-${pick}` : all[index][0], 'v'.repeat(length)];
      const value = integer(0, 0x7f, length) + field[1];
      if (form === 'indexed') text += integer(0x80, 0x7f, index + 1);
      else if (form === 'literal') text += block([field]).toString('latin1');
      else text += (form === 'insert' ? integer(0x40, 0x3f, index + 1) : integer(0x10, 0x0f, index + 1)) + value;
      if (form === 'insert') table.unshift(field);
      evict();
      return [...field];
    });
    return { text, fields };
  });
}

function decode(decoder: HpackDecoder, text: string, following: string) {
  const fields = [];
  try {
    decoder.decode(bytesOf(text + following), 0, text.length, { add: ({ name, value }) => fields.push([name, value]) });
    return fields;
  } catch (error) {
    if (error instanceof ConnectionError) return 'refused';
    throw error;
  }
}

const huffmanField = fc
  .oneof(
    damaged(fc.constant('\xf1\xe3\xc2\xe5\xf2\x3a\x6b\xa0\xab\x90\xf4\xff')),
    textOf('\xff\xfe\x00\x1f\xf8\xc7', 8),
  )
  .map((code) => `\x44${integer(0x80, 0x7f, code.length)}${code}`);
const brokenBlock = fc.oneof(
  huffmanField,
  damaged(upTo(2, hpackBlock).map((blocks) => encodeBlocks(blocks)[0]?.text.slice(0, 400) ?? '')),
);

fuzz(
  'HPACK follows its table, and reads nothing beyond a damaged block',
  { runs: 300, reaches: ['refused', 'read'] },
  [upTo(6, hpackBlock), brokenBlock],
  (blocks, broken, reach) => {
    const [one, other] = ['\x00', '\xff'].map((filler) => {
      const decoder = new HpackDecoder();
      for (const { text, fields } of encodeBlocks(blocks)) assert.deepEqual(decode(decoder, text, filler), fields);
      return decode(decoder, broken, filler.repeat(200));
    });
    assert.deepEqual(one, other);
    reach(one === 'refused' ? one : 'read');
  },
);
