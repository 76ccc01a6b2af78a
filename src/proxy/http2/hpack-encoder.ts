// Encodes header blocks (RFC 7541). A value enters the table when it is seen a second time, so that request ids and
// their like do not push out what repeats.
import { detached } from '../../base/detached.ts';
import { fieldSize, STATIC_TABLE, TABLE_BYTES } from './hpack-table.ts';

const INDEXED = 0x80;
const LITERAL_INDEXED = 0x40;
const TABLE_SIZE = 0x20;
const LITERAL_NEVER_INDEXED = 0x10;
const LITERAL = 0x00;

/** A shorter cookie could be guessed by a caller who shares the connection and watches its size (§7.1.3). */
const MIN_INDEXED_COOKIE = 20;
/** From here on, Buffer's native call beats a loop. */
const LONG_STRING = 64;
/** The most that a field's three integers take. */
const FIELD_OVERHEAD = 16;
const SEEN_BITS = 4096;
/** Few enough that under 1 in 250 new values passes for a repeat. */
const SEEN_VALUES = 128;

const STATIC_NAMES = new Map<string, { index: number; values: Map<string, number> }>();
STATIC_TABLE.forEach(([name, value], i) => {
  const known = STATIC_NAMES.get(name) ?? { index: i + 1, values: new Map<string, number>() };
  STATIC_NAMES.set(name, known);
  known.values.set(value, i + 1);
});

/** The table's entries with one name. An entry's serial number counts insertions, and so never changes. */
interface NamedEntries {
  name: string;
  newest: number;
  serials: Map<string, number>;
}

function isSecret(name: string, value: string): boolean {
  if (name === 'authorization' || name === 'proxy-authorization') return true;
  return value.length < MIN_INDEXED_COOKIE && (name === 'cookie' || name === 'set-cookie');
}

/** Shared by all connections: a block is made and sent in one go. */
let output = Buffer.allocUnsafeSlow(8192);

export class HpackEncoder {
  /** How much of `block` is filled. */
  length = 0;

  readonly #names = new Map<string, NamedEntries>();
  /** The oldest first. */
  readonly #table: { entries: NamedEntries; value: string }[] = [];
  #tableBytes = 0;
  #insertions = 0;
  #capacity = TABLE_BYTES;
  /** The lowest capacity since the peer was last told, or Infinity if there is nothing to tell (§4.2). */
  #lowestCapacity = Infinity;
  /** A Bloom filter of the values lately sent without being indexed. */
  readonly #seen = new Uint8Array(SEEN_BITS / 8);
  #seenCount = 0;

  /** Valid until any encoder begins again. */
  get block(): Buffer {
    return output;
  }

  /** Takes the peer's SETTINGS_HEADER_TABLE_SIZE. */
  limitTable(bytes: number): void {
    const capacity = Math.min(bytes, TABLE_BYTES);
    if (capacity === this.#capacity) return;
    this.#capacity = capacity;
    this.#lowestCapacity = Math.min(this.#lowestCapacity, capacity);
    this.#evict();
  }

  begin(): void {
    this.length = 0;
    if (this.#lowestCapacity === Infinity) return;
    if (this.#lowestCapacity < this.#capacity) this.#integer(TABLE_SIZE, 0x1f, this.#lowestCapacity);
    this.#integer(TABLE_SIZE, 0x1f, this.#capacity);
    this.#lowestCapacity = Infinity;
  }

  add(name: string, value: string): void {
    const room = this.length + name.length + value.length + FIELD_OVERHEAD;
    if (room > output.length) output = Buffer.concat([output], room * 2);

    const entries = this.#names.get(name);
    const serial = entries?.serials.get(value);
    if (serial !== undefined) return this.#integer(INDEXED, 0x7f, this.#indexOf(serial));
    const known = STATIC_NAMES.get(name);
    const index = known?.values.get(value);
    if (index !== undefined) return this.#integer(INDEXED, 0x7f, index);

    const nameIndex = known?.index ?? (entries ? this.#indexOf(entries.newest) : 0);
    if (isSecret(name, value)) {
      this.#integer(LITERAL_NEVER_INDEXED, 0x0f, nameIndex);
    } else if (fieldSize(name, value) <= this.#capacity / 4 && (nameIndex === 0 || this.#repeats(value))) {
      // A new name is indexed at once, whatever its value, so that the peer need not read and check it again.
      this.#integer(LITERAL_INDEXED, 0x3f, nameIndex);
      this.#insert(entries ?? { name: detached(name), newest: 0, serials: new Map() }, detached(value));
    } else {
      this.#integer(LITERAL, 0x0f, nameIndex);
    }
    if (nameIndex === 0) this.#string(name);
    this.#string(value);
  }

  #indexOf(serial: number): number {
    return STATIC_TABLE.length + this.#insertions - serial;
  }

  #repeats(value: string): boolean {
    let hash = 0x811c9dc5 | 0;
    for (let i = 0; i < value.length; i++) hash = Math.imul(hash ^ value.charCodeAt(i), 0x01000193);
    if (++this.#seenCount > SEEN_VALUES) {
      this.#seen.fill(0);
      this.#seenCount = 0;
    }
    const first = this.#mark(hash & (SEEN_BITS - 1));
    return this.#mark((hash >>> 16) & (SEEN_BITS - 1)) && first;
  }

  /** Returns whether the bit was set before. */
  #mark(bit: number): boolean {
    const before = this.#seen[bit >> 3] as number;
    this.#seen[bit >> 3] = before | (1 << (bit & 7));
    return (before & (1 << (bit & 7))) !== 0;
  }

  #insert(entries: NamedEntries, value: string): void {
    entries.newest = this.#insertions++;
    entries.serials.set(value, entries.newest);
    this.#names.set(entries.name, entries);
    this.#table.push({ entries, value });
    this.#tableBytes += fieldSize(entries.name, value);
    this.#evict();
  }

  #evict(): void {
    while (this.#tableBytes > this.#capacity) {
      const { entries, value } = this.#table.shift() as { entries: NamedEntries; value: string };
      this.#tableBytes -= fieldSize(entries.name, value);
      entries.serials.delete(value);
      if (entries.serials.size === 0) this.#names.delete(entries.name);
    }
  }

  #integer(prefix: number, mask: number, value: number): void {
    output[this.length++] = prefix | Math.min(value, mask);
    if (value < mask) return;
    for (value -= mask; value >= 0x80; value >>>= 7) output[this.length++] = value | 0x80;
    output[this.length++] = value;
  }

  #string(text: string): void {
    this.#integer(0, 0x7f, text.length);
    const target = output;
    const at = this.length;
    if (text.length >= LONG_STRING) target.write(text, at, 'latin1');
    else for (let i = 0; i < text.length; i++) target[at + i] = text.charCodeAt(i);
    this.length += text.length;
  }
}
