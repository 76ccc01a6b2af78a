import { isIP } from 'node:net';

export interface Ip {
  readonly bits: 32 | 128;
  readonly value: bigint;
}

/** `value` has no bits beyond the prefix. */
export interface Cidr extends Ip {
  readonly prefixLength: number;
}

export interface HostPort {
  readonly host: string;
  readonly port: number | undefined;
}

const MAPPED_IPV4 = 0xffffn;

const fromDigits = (digits: number[], width: bigint): bigint =>
  digits.reduce((value, digit) => (value << width) | BigInt(digit), 0n);

function ipv6Groups(text: string): number[] {
  if (text === '') return [];
  return text.split(':').flatMap((group) => {
    if (!group.includes('.')) return [parseInt(group, 16)];
    const value = Number(fromDigits(group.split('.').map(Number), 8n));
    return [value >>> 16, value & 0xffff];
  });
}

/** An IPv4-mapped IPv6 address reads as its IPv4 one, so that a rule holds however the socket spells it. */
export function parseIp(text: string): Ip | undefined {
  const family = isIP(text);
  if (family === 0) return undefined;
  if (family === 4) return { bits: 32, value: fromDigits(text.split('.').map(Number), 8n) };
  const [head = [], tail = []] = text.replace(/%.*/, '').split('::').map(ipv6Groups);
  const value = fromDigits([...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail], 16n);
  return value >> 32n === MAPPED_IPV4 ? { bits: 32, value: value & 0xffffffffn } : { bits: 128, value };
}

/** The canonical spelling (RFC 5952). */
export function formatIp({ bits, value }: Ip): string {
  if (bits === 32) return [24n, 16n, 8n, 0n].map((shift) => (value >> shift) & 0xffn).join('.');
  const groups = Array.from({ length: 8 }, (_, i) => ((value >> BigInt(112 - 16 * i)) & 0xffffn).toString(16));
  return new URL(`http://[${groups.join(':')}]`).hostname.slice(1, -1);
}

/** Respells an IP address canonically, and leaves anything else as it is. */
export function canonicalAddress(text: string): string {
  const ip = text.includes(':') ? parseIp(text) : undefined;
  return ip ? formatIp(ip) : text;
}

export function networkOf(ip: Ip, prefixLength: number): Cidr {
  const hostBits = BigInt(ip.bits - prefixLength);
  return { bits: ip.bits, value: (ip.value >> hostBits) << hostBits, prefixLength };
}

/** Reads a CIDR, or a bare address as the range of itself. */
export function parseCidr(text: string): Cidr | undefined {
  const [address = '', length, ...rest] = text.split('/');
  const ip = parseIp(address);
  if (!ip || rest.length > 0) return undefined;
  if (length === undefined) return networkOf(ip, ip.bits);
  const mappingBits = ip.bits === 32 && address.includes(':') ? 96 : 0;
  const prefixLength = Number(length) - mappingBits;
  return /^\d{1,3}$/.test(length) && prefixLength >= 0 && prefixLength <= ip.bits
    ? networkOf(ip, prefixLength)
    : undefined;
}

export function cidrContains(cidr: Cidr, ip: Ip): boolean {
  return cidr.bits === ip.bits && networkOf(ip, cidr.prefixLength).value === cidr.value;
}

/** Whether this is an address of 127.0.0.0/8. */
export function isLoopback4(text: string): boolean {
  return isIP(text) === 4 && text.startsWith('127.');
}

export function isPort(port: number): boolean {
  return Number.isInteger(port) && port >= 1 && port <= 65535;
}

/** Reads `host`, `host:port` or `[v6]:port`. The host comes back without brackets. */
export function splitHostPort(text: string): HostPort | undefined {
  const match = /^(?:\[([^\]]+)\]|([^:[\]]*))(?::(\d{0,5}))?$/.exec(text);
  if (!match || (match[1] !== undefined && isIP(match[1]) !== 6)) return undefined;
  const port = match[3] ? Number(match[3]) : undefined;
  return port === undefined || isPort(port) ? { host: match[1] ?? match[2] ?? '', port } : undefined;
}

export function joinHostPort(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}
