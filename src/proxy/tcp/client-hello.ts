// Reads the server name and ALPN from a TLS ClientHello (RFC 8446 §4.1.2), without taking part in the handshake.

export interface ClientHello {
  /** Lower case, or empty. */
  serverName: string;
  alpn: string[];
}

export const TLS_HANDSHAKE = 0x16;

const RECORD_HEADER = 5;
const MESSAGE_HEADER = 4;
const CLIENT_HELLO = 1;
const VERSION_AND_RANDOM = 34;
const SERVER_NAME_EXTENSION = 0;
const HOST_NAME = 0;
const ALPN_EXTENSION = 16;
/** A hello may be cut into records, but no honest client uses many. */
const MAX_RECORDS = 64;

/** Reads TLS's length-prefixed vectors. Reading past the end throws a RangeError. */
class Cursor {
  readonly #bytes: Buffer;
  #position = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get done(): boolean {
    return this.#position === this.#bytes.length;
  }

  number(size: number): number {
    return this.#take(size).readUIntBE(0, size);
  }

  skip(size: number): void {
    this.#take(size);
  }

  vector(lengthSize: number): Cursor {
    return new Cursor(this.#take(this.number(lengthSize)));
  }

  text(lengthSize: number): string {
    return this.#take(this.number(lengthSize)).toString('latin1');
  }

  #take(size: number): Buffer {
    if (this.#position + size > this.#bytes.length) throw new RangeError('a vector runs past its end');
    return this.#bytes.subarray(this.#position, (this.#position += size));
  }
}

function readMessage(message: Cursor): ClientHello {
  const hello: ClientHello = { serverName: '', alpn: [] };
  message.skip(VERSION_AND_RANDOM);
  // The session id, the cipher suites and the compression methods.
  for (const lengthSize of [1, 2, 1]) message.vector(lengthSize);
  if (message.done) return hello;
  // Of two names, the server behind us might take the one that no rule has seen.
  const seen = new Set<number>();
  for (const extensions = message.vector(2); !extensions.done;) {
    const type = extensions.number(2);
    if (seen.has(type)) throw new RangeError('an extension is repeated');
    seen.add(type);
    const body = extensions.vector(2);
    if (type === SERVER_NAME_EXTENSION) {
      const names = body.vector(2);
      const nameType = names.number(1);
      hello.serverName = names.text(2).toLowerCase();
      if (nameType !== HOST_NAME || !names.done) throw new RangeError('there is not exactly one host name');
    } else if (type === ALPN_EXTENSION) {
      for (const names = body.vector(2); !names.done;) hello.alpn.push(names.text(1));
    }
  }
  return hello;
}

export function readClientHello(bytes: Buffer): ClientHello | 'incomplete' | 'malformed' {
  let message: Buffer = Buffer.alloc(0);
  for (let offset = 0, records = 0; records < MAX_RECORDS; records++) {
    if ((bytes[offset] ?? TLS_HANDSHAKE) !== TLS_HANDSHAKE || (bytes[offset + 1] ?? 3) !== 3) return 'malformed';
    if (bytes.length < offset + RECORD_HEADER) return 'incomplete';
    const end = offset + RECORD_HEADER + bytes.readUInt16BE(offset + 3);
    if (bytes.length < end) return 'incomplete';
    const fragment = bytes.subarray(offset + RECORD_HEADER, end);
    message = records === 0 ? fragment : Buffer.concat([message, fragment]);
    offset = end;
    if (message.length < MESSAGE_HEADER) continue;
    if (message[0] !== CLIENT_HELLO) return 'malformed';
    const messageEnd = MESSAGE_HEADER + message.readUIntBE(1, 3);
    if (message.length < messageEnd) continue;
    try {
      return readMessage(new Cursor(message.subarray(MESSAGE_HEADER, messageEnd)));
    } catch (error) {
      if (error instanceof RangeError) return 'malformed';
      throw error;
    }
  }
  return 'malformed';
}
