// The header with which a balancer names the client: HAProxy's PROXY protocol, versions 1 and 2.
import { isIP } from 'node:net';
import { canonicalAddress } from '../base/address.ts';

export interface ProxyHeader {
  /** How many bytes it takes. */
  readonly length: number;
  /** Absent where the balancer speaks for itself, as in a health check, or does not know the client. */
  readonly origin?: { readonly address: string; readonly destinationPort: number };
}

type Reading = ProxyHeader | 'incomplete' | 'malformed';

const V1_SIGNATURE = Buffer.from('PROXY ');
const V1_MAX_LENGTH = 107;
const V1_LINE = /^PROXY TCP([46]) ([\da-fA-F.:]+) ([\da-fA-F.:]+) (0|[1-9]\d{0,4}) (0|[1-9]\d{0,4})$/;
const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const V2_FIXED_LENGTH = 16;
/** Room for the extensions that clouds add. The format would allow 64 KB. */
const V2_MAX_LENGTH = 4096;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
/** By the byte for family and transport: TCP over IPv4 and over IPv6. */
const V2_ADDRESS_SIZES: Partial<Record<number, number>> = { 0x11: 4, 0x21: 16 };

function mayStartWith(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length);
  return bytes.compare(signature, 0, length, 0, length) === 0;
}

function readVersion1(bytes: Buffer): Reading {
  const end = bytes.subarray(0, V1_MAX_LENGTH).indexOf('\n');
  if (end < 0) return bytes.length < V1_MAX_LENGTH ? 'incomplete' : 'malformed';
  if (bytes[end - 1] !== 0x0d) return 'malformed';
  const line = bytes.toString('latin1', 0, end - 1);
  const length = end + 1;
  if (/^PROXY UNKNOWN(?: |$)/.test(line)) return { length };
  const [, family, source = '', destination = '', sourcePort, destinationPort] = V1_LINE.exec(line) ?? [];
  if (isIP(source) !== Number(family) || isIP(destination) !== Number(family)) return 'malformed';
  if (Math.max(Number(sourcePort), Number(destinationPort)) > 0xffff) return 'malformed';
  return { length, origin: { address: canonicalAddress(source), destinationPort: Number(destinationPort) } };
}

function addressOf(bytes: Buffer): string {
  return bytes.length === 4 ? bytes.join('.') : canonicalAddress(bytes.toString('hex').replace(/.{4}(?!$)/g, '$&:'));
}

function readVersion2(bytes: Buffer): Reading {
  if (bytes.length < V2_FIXED_LENGTH) return 'incomplete';
  const command = bytes.readUInt8(12);
  const family = bytes.readUInt8(13);
  const length = V2_FIXED_LENGTH + bytes.readUInt16BE(14);
  if ((command !== V2_LOCAL && command !== V2_PROXY) || length > V2_MAX_LENGTH) return 'malformed';
  if (command === V2_PROXY && (family >> 4 > 3 || (family & 0xf) > 2)) return 'malformed';
  if (bytes.length < length) return 'incomplete';
  const size = V2_ADDRESS_SIZES[family];
  if (command === V2_LOCAL || !size) return { length };
  const ports = V2_FIXED_LENGTH + 2 * size;
  if (length < ports + 4) return 'malformed';
  const address = addressOf(bytes.subarray(V2_FIXED_LENGTH, V2_FIXED_LENGTH + size));
  return { length, origin: { address, destinationPort: bytes.readUInt16BE(ports + 2) } };
}

export function readProxyHeader(bytes: Buffer): Reading {
  if (mayStartWith(bytes, V1_SIGNATURE)) return readVersion1(bytes);
  return mayStartWith(bytes, V2_SIGNATURE) ? readVersion2(bytes) : 'malformed';
}
