// A peer that sends exactly the frames that a test spells out.
import net from 'node:net';
import { Flag, Frame, PREFACE } from '../../../src/proxy/http2/frames.ts';
import { HpackDecoder } from '../../../src/proxy/http2/hpack-decoder.ts';
import { eventually } from '../../support/eventually.ts';
import { connect, dial, listen } from './peers.ts';

export const GET = [
  [':method', 'GET'],
  [':scheme', 'http'],
  [':authority', 'shop'],
  [':path', '/'],
];
export const POST = [[':method', 'POST'], ...GET.slice(1)];
export const OK = [[':status', '200']];

export const words = (...values) =>
  Buffer.from(values.flatMap((value) => [value >>> 24, value >>> 16, value >>> 8, value]));
export const times = (count, make) => Buffer.concat(Array.from({ length: count }, (_, i) => make(i)));

export function frame(type, flags, id, payload = Buffer.alloc(0)) {
  return Buffer.concat([words((payload.length << 8) | type), Buffer.of(flags), words(id), payload]);
}

function literal(text) {
  const length = [Math.min(text.length, 127)];
  if (text.length >= 127) {
    let rest = text.length - 127;
    for (; rest >= 128; rest >>= 7) length.push(rest | 128);
    length.push(rest);
  }
  return Buffer.concat([Buffer.from(length), Buffer.from(text, 'latin1')]);
}

/** With `indexed`, the fields enter the dynamic table. */
export const block = (fields, indexed = false) =>
  Buffer.concat(fields.flatMap(([name, value]) => [Buffer.of(indexed ? 0x40 : 0), literal(name), literal(value)]));

export function headers(id, fields, end = true) {
  const bytes = Buffer.isBuffer(fields) ? fields : block(fields);
  const count = Math.ceil(bytes.length / 16_384) || 1;
  return times(count, (i) => {
    const flags = (i === 0 && end ? Flag.END_STREAM : 0) | (i === count - 1 ? Flag.END_HEADERS : 0);
    return frame(i === 0 ? Frame.HEADERS : Frame.CONTINUATION, flags, id, bytes.subarray(i * 16_384, (i + 1) * 16_384));
  });
}

export const data = (id, body, end = false) => frame(Frame.DATA, end ? Flag.END_STREAM : 0, id, Buffer.from(body));
export const reset = (id, code) => frame(Frame.RST_STREAM, 0, id, words(code));
export const windowUpdate = (id, increment) => frame(Frame.WINDOW_UPDATE, 0, id, words(increment));
export const goAway = (lastId, code = 0) => frame(Frame.GOAWAY, 0, 0, words(lastId, code));
export const ping = () => frame(Frame.PING, 0, 0, Buffer.alloc(8));
export const settings = (...pairs) =>
  frame(Frame.SETTINGS, 0, 0, Buffer.concat(pairs.flatMap(([id, value]) => [Buffer.of(0, id), words(value)])));

export class RawPeer {
  frames = [];
  ended = false;
  socket;
  #decoder = new HpackDecoder();
  #onPong = () => {};

  constructor(socket, skip) {
    this.socket = socket;
    let input = Buffer.alloc(0);
    socket
      .on('error', () => {})
      .on('end', () => (this.ended = true))
      .on('close', () => (this.ended = true));
    socket.on('data', (chunk) => {
      input = Buffer.concat([input, chunk]);
      while (input.length >= skip + 9 && input.length >= skip + 9 + input.readUIntBE(skip, 3)) {
        const end = skip + 9 + input.readUIntBE(skip, 3);
        this.#take(input[skip + 3], input[skip + 4], input.readUInt32BE(skip + 5), input.subarray(skip + 9, end));
        [input, skip] = [input.subarray(end), 0];
      }
    });
  }

  send(...parts) {
    this.socket.write(Buffer.concat(parts));
  }

  all(type, id?) {
    return this.frames.filter((found) => found.type === type && (id === undefined || found.id === id));
  }

  /** Waits for a frame. */
  get(type, id?, index = 0) {
    return eventually(() => this.all(type, id)[index] ?? Promise.reject(new Error(`no frame of type ${type} came`)));
  }

  /** Resolves once the other side has handled all that was sent. */
  settle() {
    this.send(ping());
    return new Promise<void>((resolve) => (this.#onPong = resolve));
  }

  #take(type, flags, id, payload) {
    const fields = {};
    if (type === Frame.HEADERS && flags & Flag.END_HEADERS) {
      this.#decoder.decode(payload, 0, payload.length, { add: ({ name, value }) => (fields[name] = value) });
    }
    const code =
      type === Frame.GOAWAY ? payload.readUInt32BE(4) : type === Frame.RST_STREAM ? payload.readUInt32BE(0) : undefined;
    this.frames.push({ type, flags, id, payload, fields, code });
    if (type === Frame.PING && flags & Flag.ACK) this.#onPong();
  }
}

export async function rawClient(t, port, opening = Buffer.concat([Buffer.from(PREFACE), settings()])) {
  const peer = new RawPeer(await dial(t, port), 0);
  peer.send(opening);
  return peer;
}

/** Our client, connected to a raw server that has said nothing yet. */
export async function rawServer(t, clientSettings = {}) {
  const server = net.createServer();
  const accepted = new Promise((resolve) => server.once('connection', resolve));
  const ours = await connect(t, await listen(t, server), clientSettings);
  return { ...ours, peer: new RawPeer(await accepted, PREFACE.length) };
}
