// DER in terms of Buffers. Only forge's ASN.1 module is loaded: the rest of it is large, slow and RSA-only.
import type { asn1 as forge } from 'node-forge';
import asn1 from 'node-forge/lib/asn1.js';

export type Der = forge.Asn1;

const { Class, Type } = asn1;
/** RFC 5280 §4.1.2.5. */
const FIRST_GENERALIZED_YEAR = 2050;

const primitive = (type: forge.Type, bytes: string): Der => asn1.create(Class.UNIVERSAL, type, false, bytes);

export const sequence = (...items: Der[]): Der => asn1.create(Class.UNIVERSAL, Type.SEQUENCE, true, items);
export const set = (...items: Der[]): Der => asn1.create(Class.UNIVERSAL, Type.SET, true, items);
export const oid = (dotted: string): Der => primitive(Type.OID, asn1.oidToDer(dotted).getBytes());
export const nothing = (): Der => primitive(Type.NULL, '');
export const truth = (): Der => primitive(Type.BOOLEAN, '\xff');
export const octets = (bytes: Buffer): Der => primitive(Type.OCTETSTRING, bytes.toString('latin1'));
export const utf8 = (text: string): Der => primitive(Type.UTF8, Buffer.from(text).toString('latin1'));
/** `bytes` is in two's complement, most significant first. */
export const integer = (...bytes: number[]): Der => primitive(Type.INTEGER, String.fromCharCode(...bytes));

export function bits(bytes: Buffer, unusedBits = 0): Der {
  return primitive(Type.BITSTRING, String.fromCharCode(unusedBits) + bytes.toString('latin1'));
}

export function time(epochMs: number): Der {
  const date = new Date(epochMs);
  return date.getUTCFullYear() < FIRST_GENERALIZED_YEAR
    ? primitive(Type.UTCTIME, asn1.dateToUtcTime(date))
    : primitive(Type.GENERALIZEDTIME, asn1.dateToGeneralizedTime(date));
}

/** `[tag]`, around other values or around bytes. */
export function tagged(tag: number, content: Der[] | Buffer): Der {
  return Array.isArray(content)
    ? asn1.create(Class.CONTEXT_SPECIFIC, tag, true, content)
    : asn1.create(Class.CONTEXT_SPECIFIC, tag, false, content.toString('latin1'));
}

export const hasTag = (value: Der, tag: number): boolean =>
  value.tagClass === Class.CONTEXT_SPECIFIC && Number(value.type) === tag;

export const encode = (value: Der): Buffer => Buffer.from(asn1.toDer(value).getBytes(), 'latin1');

/** This and the readers below throw on what they do not expect. */
export const decode = (bytes: Buffer): Der => asn1.fromDer(bytes.toString('latin1'), { decodeBitStrings: false });

export function itemsOf(value: Der): Der[] {
  if (!Array.isArray(value.value)) throw new Error('an ASN.1 structure was expected');
  return value.value;
}

/** A negative index counts from the end. */
export function itemAt(value: Der, index: number): Der {
  const item = itemsOf(value).at(index);
  if (!item) throw new Error('an ASN.1 structure is too short');
  return item;
}

export function bytesOf(value: Der): Buffer {
  if (Array.isArray(value.value)) throw new Error('a plain ASN.1 value was expected');
  return Buffer.from(value.value, 'latin1');
}

export const oidOf = (value: Der): string => asn1.derToOid(bytesOf(value).toString('latin1'));
