// One received field, and what may be in it (RFC 9113 §8.2, §8.3). Whatever passes is safe to write as HTTP/1.1.
import { isFieldValue, isToken, trimBlanks } from '../../base/headers.ts';
import { isAuthority } from '../message.ts';
import { fieldSize } from './hpack-table.ts';

/** The pseudo-headers come first, and are bits, so that a set of them is a number. */
export const Kind = {
  METHOD: 1,
  SCHEME: 2,
  AUTHORITY: 4,
  PATH: 8,
  STATUS: 16,
  REGULAR: 32,
  HOST: 33,
  CONTENT_LENGTH: 34,
  COOKIE: 35,
  TE: 36,
  FORBIDDEN: 37,
} as const;

/** They describe an HTTP/1.1 connection, and have no place in HTTP/2 (§8.2.2). */
export const CONNECTION_FIELDS = ['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade'];

const KINDS = new Map<string, number>([
  [':method', Kind.METHOD],
  [':scheme', Kind.SCHEME],
  [':authority', Kind.AUTHORITY],
  [':path', Kind.PATH],
  [':status', Kind.STATUS],
  ['host', Kind.HOST],
  ['content-length', Kind.CONTENT_LENGTH],
  ['cookie', Kind.COOKIE],
  ['te', Kind.TE],
  ...CONNECTION_FIELDS.map((name) => [name, Kind.FORBIDDEN] as const),
]);

const NAME = /^[!#$%&'*+.^_`|~0-9a-z-]+$/;
const SCHEME = /^[A-Za-z][A-Za-z0-9+.-]*$/;
const PATH = /^(?:\/[\x21\x22\x24-\x7e]*|\*)$/;
const STATUS = /^[1-9]\d\d$/;
const DIGITS = /^\d{1,15}$/;

export const kindOf = (name: string): number => KINDS.get(name) ?? (NAME.test(name) ? Kind.REGULAR : Kind.FORBIDDEN);

function isValid(kind: number, value: string): boolean {
  switch (kind) {
    case Kind.REGULAR:
    case Kind.COOKIE:
      return isFieldValue(value);
    case Kind.PATH:
      return PATH.test(value);
    case Kind.CONTENT_LENGTH:
      return DIGITS.test(value);
    case Kind.METHOD:
      return isToken(value);
    case Kind.SCHEME:
      return SCHEME.test(value);
    case Kind.AUTHORITY:
    case Kind.HOST:
      return isAuthority(value);
    case Kind.STATUS:
      return STATUS.test(value);
    case Kind.TE:
      return value.toLowerCase() === 'trailers';
    default:
      return false;
  }
}

/** HPACK's tables hold these, so a field that repeats is checked once and then costs a lookup. */
export class Field {
  readonly name: string;
  readonly kind: number;
  readonly value: string;
  readonly size: number;
  readonly valid: boolean;

  constructor(name: string, kind: number, value: string) {
    this.name = name;
    this.kind = kind;
    // Blanks around a value are dropped, as HTTP/1.1 would, and not refused: gRPC servers leave them in `grpc-message`.
    this.value = kind < Kind.REGULAR ? value : trimBlanks(value);
    this.size = fieldSize(name, value);
    this.valid = isValid(kind, this.value);
  }
}
