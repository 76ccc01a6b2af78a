// Conversations in HTTP/2: a peer's frames, mostly in a legal order, between the moves of our own handlers.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { DEFAULT_WINDOW, Flag, Frame, MAX_FRAME_BYTES, Setting } from '../../../src/proxy/http2/frames.ts';
import { HpackDecoder } from '../../../src/proxy/http2/hpack-decoder.ts';
import {
  block,
  data,
  frame,
  goAway,
  headers,
  ping,
  reset,
  settings,
  windowUpdate,
  words,
} from '../../proxy/http2/raw-peer.ts';
import { anyByte, bytesOf, damaged, oneOf, upTo } from '../../support/fuzz.ts';

export const STREAM_IDS = [1, 3, 5];
const HUFFMAN_FIELD = Buffer.from('408825a849e95ba97d7f8925a849e95bb8e8b4bf', 'hex');
const NEWEST_IN_TABLE = Buffer.of(0xbe);

const rarely = <T>(usual: fc.Arbitrary<T>, rare: fc.Arbitrary<T>, weight = 9) =>
  fc.oneof({ arbitrary: usual, weight }, rare);
const id = rarely(oneOf(...STREAM_IDS), oneOf(0, 2, 7), 60);

const field = rarely(
  oneOf(['x-a', 'b'], ['cookie', 'a=1'], ['cookie', 'b=2'], ['te', 'trailers'], ['content-length', '4']),
  fc.oneof(
    oneOf(['transfer-encoding', 'chunked'], ['host', 'other'], [':path', '/late'], ['x-a', 'b\r\nx-b: c'], ['x a', '']),
    fc.tuple(damaged(oneOf('x-a', 'content-length')), damaged(fc.constant('4'))),
  ),
);

function headerFrames(stream: number, fields, end: boolean, style: string) {
  const bytes = Buffer.concat([block(fields, style === 'indexed'), HUFFMAN_FIELD, NEWEST_IN_TABLE]);
  if (style !== 'continued') return headers(stream, bytes, end);
  const first = Buffer.concat([Buffer.of(1), words(9), Buffer.of(7), bytes.subarray(0, 5), Buffer.of(0)]);
  return Buffer.concat([
    frame(Frame.HEADERS, Flag.PADDED | Flag.PRIORITY | Number(end), stream, first),
    frame(Frame.CONTINUATION, Flag.END_HEADERS, stream, bytes.subarray(5)),
  ]);
}

const style = oneOf('plain', 'indexed', 'continued');
const head = (stream, pseudoHeaders) =>
  fc
    .tuple(stream, pseudoHeaders, upTo(2, field), rarely(fc.constant(false), fc.constant(true), 2), style)
    .map(([streamId, first, rest, end, how]: never[]) => headerFrames(streamId, [...first, ...rest], end, how));

const windowSize = oneOf(0, 1, 10, 20_000, DEFAULT_WINDOW);
const bodyFrame = fc
  .tuple(id, oneOf('', 'bo', 'body'), fc.boolean(), fc.boolean())
  .map(([stream, body, end, padded]) =>
    padded ? frame(Frame.DATA, Flag.PADDED | Number(end), stream, bytesOf(`\x02${body}\0\0`)) : data(stream, body, end),
  );
const otherFrame = (pseudoHeaders) =>
  fc.oneof(
    fc.tuple(id, upTo(2, field), style).map(([stream, fields, how]) => headerFrames(stream, fields, true, how)),
    fc.tuple(oneOf(0, ...STREAM_IDS), oneOf(1, 9, 70_000)).map(([stream, more]) => windowUpdate(stream, more)),
    windowSize.map((size) => settings([Setting.INITIAL_WINDOW_SIZE, size], [Setting.HEADER_TABLE_SIZE, size % 5000])),
    fc.oneof(
      fc.tuple(id, oneOf(0, 7, 8)).map(([stream, code]) => reset(stream, code)),
      head(id, pseudoHeaders),
      oneOf(ping(), frame(Frame.PING, Flag.ACK, 0, Buffer.from('draining')), goAway(3), windowUpdate(1, 2 ** 31 - 1)),
      fc
        .tuple(fc.nat(11), fc.nat(255), id, oneOf(0, 4, 5, 6, 8))
        .map(([type, flags, stream, size]) => frame(type, flags, stream, Buffer.alloc(size, 1))),
    ),
  );

const onWire = (frames: fc.Arbitrary<Buffer>) => {
  const text = frames.map((bytes) => bytes.toString('latin1'));
  return rarely(text, damaged(text, anyByte, 2), 25);
};
const move = fc.record({
  move: oneOf(
    'write',
    'write',
    'write',
    'end',
    'trailers',
    'pause',
    'resume',
    'abort',
    'congest',
    'uncongest',
    'drain',
  ),
  stream: fc.nat(STREAM_IDS.length - 1),
  size: oneOf(1, 30, 20_000, 70_000),
});

/** Each step is the peer's bytes as text, or a move. */
export const script = (pseudoHeaders) =>
  fc
    .tuple(
      windowSize.map((size) => settings([Setting.INITIAL_WINDOW_SIZE, size]).toString('latin1')),
      fc.tuple(...STREAM_IDS.map((stream) => onWire(head(fc.constant(stream), pseudoHeaders)))),
      upTo(24, fc.oneof(onWire(bodyFrame), onWire(otherFrame(pseudoHeaders)), move)),
    )
    .map(([greeting, heads, steps]) => [greeting, ...heads, ...steps]);

export function* framesIn(text: string) {
  const bytes = bytesOf(text);
  for (let at = 0; at + 9 <= bytes.length;) {
    const [type, flags, stream] = [bytes[at + 3], bytes[at + 4], bytes.readUInt32BE(at + 5) & 0x7fffffff];
    const payload = bytes.subarray(at + 9, (at += 9 + bytes.readUIntBE(at, 3)));
    if (at <= bytes.length) yield { type, flags, stream, payload };
  }
}

/** Checks what we sent against RFC 9113: frames' sizes, streams' states, header blocks, and the peer's windows. */
export function checkOutput(sent: string, received: string) {
  const granted = new Map<number, number>();
  let widestInitial = 0;
  const add = (counts, stream: number, more: number) => counts.set(stream, (counts.get(stream) ?? 0) + more);
  for (const { type, stream, payload } of framesIn(received)) {
    if (type === Frame.WINDOW_UPDATE && payload.length === 4) add(granted, stream, payload.readUInt32BE() & 0x7fffffff);
    for (let at = 0; type === Frame.SETTINGS && at + 6 <= payload.length; at += 6) {
      const isWindow = payload.readUInt16BE(at) === Setting.INITIAL_WINDOW_SIZE;
      if (isWindow) widestInitial = Math.max(widestInitial, payload.readUInt32BE(at + 2));
    }
  }
  const [used, over, decoder] = [new Map<number, number>(), new Set<number>(), new HpackDecoder()];
  for (const { type, flags, stream, payload } of framesIn(sent)) {
    assert.ok(payload.length <= MAX_FRAME_BYTES);
    if (type === Frame.RST_STREAM) over.add(stream);
    if (type !== Frame.DATA && type !== Frame.HEADERS) continue;
    assert.ok(!over.has(stream), `a frame of type ${type} followed the end of stream ${stream}`);
    if (flags & Flag.END_STREAM) over.add(stream);
    if (type === Frame.HEADERS) decoder.decode(payload, 0, payload.length, { add: ({ valid }) => assert.ok(valid) });
    else for (const each of [0, stream]) add(used, each, payload.length);
  }
  for (const [stream, bytes] of used) {
    const initial = stream === 0 ? DEFAULT_WINDOW : widestInitial;
    assert.ok(bytes <= initial + (granted.get(stream) ?? 0), `window ${stream} was overrun`);
  }
}
