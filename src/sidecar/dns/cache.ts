import { RCODE, rcodeOf, RECORD_TYPE, recordsOf } from './messages.ts';

const MAX_BYTES = 1024 * 1024;
/** What an entry costs beyond its key and message. It also bounds their number. */
const ENTRY_BYTES = 256;
const MAX_TTL_SECONDS = 300;
/** Short, so that a Service which was asked for too early is soon found. */
const MAX_NEGATIVE_TTL_SECONDS = 30;

interface Entry {
  /** As latin1: a small Buffer would keep a whole pool alive. */
  reply: string;
  storedAt: number;
  ttlSeconds: number;
}

const timedRecords = (reply: Buffer) => recordsOf(reply).filter(({ type }) => type !== RECORD_TYPE.opt);
const sizeOf = (key: string, entry: Entry): number => key.length + entry.reply.length + ENTRY_BYTES;

/** The least TTL. A negative reply is kept only on the word of its SOA record (RFC 2308 §5). */
function lifetimeSeconds(reply: Buffer): number {
  const rcode = rcodeOf(reply);
  if (rcode !== RCODE.noError && rcode !== RCODE.nameError) return 0;
  const records = timedRecords(reply);
  // Read as signed, a TTL with its top bit set counts as expired (RFC 2181 §8).
  const ttl = records.reduce((least, { ttlOffset }) => Math.min(least, reply.readInt32BE(ttlOffset)), MAX_TTL_SECONDS);
  const soa = records.find(({ type, isAnswer }) => type === RECORD_TYPE.soa && !isAnswer);
  if (soa) return Math.min(ttl, reply.readInt32BE(soa.end - 4), MAX_NEGATIVE_TTL_SECONDS);
  return rcode === RCODE.noError && records[0]?.isAnswer ? ttl : 0;
}

/** Nameservers' replies. When it is full, the least recently used goes first. */
export class ReplyCache {
  readonly #entries = new Map<string, Entry>();
  #bytes = 0;

  /** The reply with its TTLs counted down. */
  get(key: string): Buffer | undefined {
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    this.#delete(key);
    const age = Math.floor((Date.now() - entry.storedAt) / 1000);
    if (age < 0 || age >= entry.ttlSeconds) return undefined;
    this.#add(key, entry);
    const reply = Buffer.from(entry.reply, 'latin1');
    for (const { ttlOffset } of timedRecords(reply)) reply.writeInt32BE(reply.readInt32BE(ttlOffset) - age, ttlOffset);
    return reply;
  }

  set(key: string, reply: Buffer): void {
    this.#delete(key);
    const ttlSeconds = lifetimeSeconds(reply);
    if (ttlSeconds <= 0) return;
    this.#add(key, { reply: reply.toString('latin1'), storedAt: Date.now(), ttlSeconds });
    for (const oldest of this.#entries.keys()) {
      if (this.#bytes <= MAX_BYTES) break;
      this.#delete(oldest);
    }
  }

  #add(key: string, entry: Entry): void {
    this.#entries.set(key, entry);
    this.#bytes += sizeOf(key, entry);
  }

  #delete(key: string): void {
    const entry = this.#entries.get(key);
    if (entry) this.#bytes -= sizeOf(key, entry);
    this.#entries.delete(key);
  }
}
