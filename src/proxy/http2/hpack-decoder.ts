// Decodes header blocks (RFC 7541).
import { Field, kindOf } from './field.ts';
import { ConnectionError, ErrorCode } from './frames.ts';
import { STATIC_TABLE, TABLE_BYTES } from './hpack-table.ts';
import { decodeHuffman } from './huffman.ts';

const STATIC_FIELDS = STATIC_TABLE.map(([name, value]) => new Field(name, kindOf(name), value));

const broken = (reason: string): ConnectionError => new ConnectionError(reason, ErrorCode.COMPRESSION_ERROR);

export class HpackDecoder {
  /** The oldest first. */
  readonly #table: Field[] = [];
  #tableBytes = 0;
  #capacity = TABLE_BYTES;
  #position = 0;

  /** Throws a ConnectionError. */
  decode(data: Buffer, start: number, end: number, fields: { add(field: Field): void }): void {
    this.#position = start;
    while (this.#position < end && ((data[this.#position] as number) & 0xe0) === 0x20) {
      this.#capacity = this.#integer(data, end, 0x1f);
      if (this.#capacity > TABLE_BYTES) throw broken('the header table is made too large');
      this.#evict();
    }
    while (this.#position < end) {
      const first = data[this.#position] as number;
      if (first & 0x80) fields.add(this.#lookUp(this.#integer(data, end, 0x7f)));
      else if (first & 0x40) fields.add(this.#insert(this.#literal(data, end, 0x3f)));
      else if (first & 0x20) throw broken('the header table is resized after a field');
      else fields.add(this.#literal(data, end, 0x0f));
    }
  }

  #lookUp(index: number): Field {
    const age = index - STATIC_FIELDS.length;
    if (index === 0 || age > this.#table.length) throw broken('a header index is out of range');
    return (age > 0 ? this.#table[this.#table.length - age] : STATIC_FIELDS[index - 1]) as Field;
  }

  #literal(data: Buffer, end: number, mask: number): Field {
    const index = this.#integer(data, end, mask);
    if (index === 0) {
      const name = this.#string(data, end);
      return new Field(name, kindOf(name), this.#string(data, end));
    }
    const { name, kind } = this.#lookUp(index);
    return new Field(name, kind, this.#string(data, end));
  }

  #insert(field: Field): Field {
    this.#table.push(field);
    this.#tableBytes += field.size;
    this.#evict();
    return field;
  }

  #evict(): void {
    while (this.#tableBytes > this.#capacity) this.#tableBytes -= (this.#table.shift() as Field).size;
  }

  #integer(data: Buffer, end: number, mask: number): number {
    let value = (data[this.#position++] as number) & mask;
    if (value < mask) return value;
    // Four more bytes hold any number that a block of bounded size has a use for.
    for (let shift = 0; shift <= 21 && this.#position < end; shift += 7) {
      const byte = data[this.#position++] as number;
      value += (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw broken('a number in a header block is cut short or too large');
  }

  #string(data: Buffer, end: number): string {
    if (this.#position === end) throw broken('a header block is cut short');
    const huffman = (data[this.#position] as number) >= 0x80;
    const length = this.#integer(data, end, 0x7f);
    const start = this.#position;
    if (length > end - start) throw broken('a header block is cut short');
    this.#position += length;
    return huffman ? decodeHuffman(data, start, start + length) : data.toString('latin1', start, start + length);
  }
}
