// DNS messages (RFC 1035 §4.1). A nameserver's reply is passed on as its own bytes, patched in place: decoding and
// encoding it again would undo name compression, and could damage the types that the library does not know.
import dnsPacket, { type Answer, type OptAnswer } from 'dns-packet';

export const RCODE = { noError: 0, formatError: 1, serverFailure: 2, nameError: 3, notImplemented: 4 } as const;
export const RECORD_TYPE = { soa: 6, opt: 41 } as const;

const HEADER_BYTES = 12;
const RESPONSE = 0x8000;
const OPCODE = 0x7800;
const PLAIN_UDP_BYTES = 512;
/** The largest reply that is not fragmented on any common path. */
const EDNS_UDP_BYTES = 1232;
const RELAYED_FLAGS = dnsPacket.RECURSION_DESIRED | dnsPacket.AUTHENTIC_DATA | dnsPacket.CHECKING_DISABLED;

export interface Query {
  id: number;
  flags: number;
  /** The question section, as the client wrote it. */
  question: Buffer;
  name: string;
  /** Set if it asks for an Internet address, of a name whose labels hold nothing odd. */
  addressType: 'A' | 'AAAA' | undefined;
  /** Our OPT record, or nothing if the client sent none. */
  opt: Buffer;
  maxUdpBytes: number;
}

export interface RecordPlace {
  type: number;
  ttlOffset: number;
  end: number;
  isAnswer: boolean;
}

export const rcodeOf = (message: Buffer): number => message.readUInt16BE(2) & 0xf;
export const isTruncated = (message: Buffer): boolean => (message.readUInt16BE(2) & dnsPacket.TRUNCATED_RESPONSE) !== 0;
export const isQuery = (message: Buffer): boolean =>
  message.length >= HEADER_BYTES && !(message.readUInt16BE(2) & RESPONSE);

function header(...words: number[]): Buffer {
  const bytes = Buffer.alloc(HEADER_BYTES);
  words.forEach((word, i) => bytes.writeUInt16BE(word, 2 * i));
  return bytes;
}

function nameEnd(message: Buffer, start: number): number {
  for (let offset = start; ;) {
    const length = message.readUInt8(offset);
    if (length === 0) return offset + 1;
    if (length >= 0xc0) return offset + 2;
    offset += length + 1;
  }
}

const questionEnd = (message: Buffer): number => nameEnd(message, HEADER_BYTES) + 4;

/** Where each record lies in a message that has one question. Throws if it is cut short. */
export function recordsOf(message: Buffer): RecordPlace[] {
  const answers = message.readUInt16BE(6);
  const count = answers + message.readUInt16BE(8) + message.readUInt16BE(10);
  const records: RecordPlace[] = [];
  for (let end = questionEnd(message); records.length < count;) {
    const fields = nameEnd(message, end);
    end = fields + 10 + message.readUInt16BE(fields + 8);
    if (end > message.length) throw new RangeError('A record runs past the end of the message');
    records.push({
      type: message.readUInt16BE(fields),
      ttlOffset: fields + 4,
      end,
      isAnswer: records.length < answers,
    });
  }
  return records;
}

/** Options such as cookies are for one hop, so only the DNSSEC bit is carried over. */
function optRecord({ flags }: OptAnswer): Buffer {
  const record = Buffer.alloc(11);
  record.writeUInt16BE(RECORD_TYPE.opt, 1);
  record.writeUInt16BE(EDNS_UDP_BYTES, 3);
  record.writeUInt16BE(flags & dnsPacket.DNSSEC_OK, 7);
  return record;
}

/** Undefined unless it is a well-formed standard query with one question. */
export function readQuery(message: Buffer): Query | undefined {
  try {
    const { id = 0, flags = 0, questions: [question, ...others] = [], additionals = [] } = dnsPacket.decode(message);
    if (!question || others.length > 0 || flags & OPCODE) return undefined;
    const bytes = message.subarray(HEADER_BYTES, questionEnd(message));
    const { name, type } = question;
    const isPlain =
      /^[\w.-]+$/.test(name) &&
      dnsPacket
        .encode({ questions: [{ name, type }] })
        .subarray(HEADER_BYTES)
        .equals(bytes);
    const opt = additionals.find((record) => record.type === 'OPT');
    return {
      id,
      flags: flags & RELAYED_FLAGS,
      question: bytes,
      name,
      addressType: isPlain && (type === 'A' || type === 'AAAA') ? type : undefined,
      opt: opt ? optRecord(opt) : Buffer.alloc(0),
      maxUdpBytes: Math.min(Math.max(opt?.udpPayloadSize ?? 0, PLAIN_UDP_BYTES), EDNS_UDP_BYTES),
    };
  } catch {
    return undefined;
  }
}

function foldCase(question: Buffer): string {
  const name = question.toString('latin1', 0, question.length - 4);
  return name.replace(/[A-Z]/g, (letter) => letter.toLowerCase()) + question.toString('hex', question.length - 4);
}

/** Equal for queries that may share a reply. */
export const keyOf = ({ flags, opt, question }: Query): string =>
  `${flags} ${opt.toString('hex')} ${foldCase(question)}`;

const optCount = (query: Query): number => (query.opt.length > 0 ? 1 : 0);

export const upstreamQuery = (query: Query, id: number): Buffer =>
  Buffer.concat([header(id, query.flags, 1, 0, 0, optCount(query)), query.question, query.opt]);

/** Whether `reply` is a well-formed answer to `request`. */
export function isReplyTo(request: Buffer, reply: Buffer): boolean {
  try {
    const end = questionEnd(request);
    if (isQuery(reply) || reply.readUInt16BE(0) !== request.readUInt16BE(0) || reply.readUInt16BE(4) !== 1)
      return false;
    if (foldCase(reply.subarray(HEADER_BYTES, end)) !== foldCase(request.subarray(HEADER_BYTES, end))) return false;
    if (!isTruncated(reply)) recordsOf(reply);
    return true;
  } catch {
    return false;
  }
}

/** A copy of a shared reply, with this client's id and its spelling of the name. */
export function addressedTo(query: Query, reply: Buffer): Buffer {
  const copy = Buffer.from(reply);
  copy.writeUInt16BE(query.id);
  query.question.copy(copy, HEADER_BYTES);
  return copy;
}

const replyFlags = (query: Query): number =>
  RESPONSE | dnsPacket.RECURSION_AVAILABLE | (query.flags & ~dnsPacket.AUTHENTIC_DATA);

export function ownReply(query: Query, answers: Answer[]): Buffer {
  const head = header(
    query.id,
    replyFlags(query) | dnsPacket.AUTHORITATIVE_ANSWER,
    1,
    answers.length,
    0,
    optCount(query),
  );
  return Buffer.concat([head, query.question, dnsPacket.encode({ answers }).subarray(HEADER_BYTES), query.opt]);
}

export const serverFailure = (query: Query): Buffer =>
  Buffer.concat([
    header(query.id, replyFlags(query) | RCODE.serverFailure, 1, 0, 0, optCount(query)),
    query.question,
    query.opt,
  ]);

/** The reply to a query that `readQuery` did not take. */
export function rejection(message: Buffer): Buffer {
  const opcode = message.readUInt16BE(2) & OPCODE;
  return header(message.readUInt16BE(0), RESPONSE | opcode | (opcode ? RCODE.notImplemented : RCODE.formatError));
}

/** Keeps the answers that fit in a datagram, for the clients that never try again over TCP. */
export function fitForUdp(query: Query, reply: Buffer): Buffer {
  if (reply.length <= query.maxUdpBytes) return reply;
  const kept = recordsOf(reply).filter(({ isAnswer, end }) => isAnswer && end + query.opt.length <= query.maxUdpBytes);
  const head = header(
    query.id,
    reply.readUInt16BE(2) | dnsPacket.TRUNCATED_RESPONSE,
    1,
    kept.length,
    0,
    optCount(query),
  );
  return Buffer.concat([head, reply.subarray(HEADER_BYTES, kept.at(-1)?.end ?? questionEnd(reply)), query.opt]);
}

/** Over TCP, each message follows its length. */
export const framed = (message: Buffer): Buffer =>
  Buffer.concat([Buffer.of(message.length >> 8, message.length & 0xff), message]);

export async function* unframed(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let pending = Buffer.alloc(0);
  for await (const chunk of chunks) {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= 2 && pending.length >= 2 + pending.readUInt16BE()) {
      const end = 2 + pending.readUInt16BE();
      yield pending.subarray(2, end);
      pending = pending.subarray(end);
    }
  }
}
