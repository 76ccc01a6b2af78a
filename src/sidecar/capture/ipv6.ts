import fs from 'node:fs';
import os from 'node:os';
import { getSystemErrorName } from 'node:util';
import { parseIp } from '../../base/address.ts';
import { INBOUND_SOURCE } from '../../base/capture-settings.ts';
import { InputError } from '../../base/errors.ts';
import { libc } from './libc.ts';

const ADDRESSES = '/proc/net/if_inet6';
const GLOBAL_SCOPE = '00';
const AF_INET6 = 10;
const SOCK_DGRAM = 2;
const SIOCSIFADDR = 0x8916;
const LOOPBACK_INDEX = 1;

/** `local` is a pod that has only loopback and link-local addresses, as most pods of an IPv4 cluster do. */
export function ipv6Reach(): 'none' | 'local' | 'global' {
  const lines = fs.existsSync(ADDRESSES) ? fs.readFileSync(ADDRESSES, 'utf8').split('\n') : [];
  const addresses = lines.map((line) => line.split(/\s+/)).filter((fields) => fields.length >= 6);
  if (addresses.some((fields) => fields[3] === GLOBAL_SCOPE && fields[5] !== 'lo')) return 'global';
  return addresses.length > 0 ? 'local' : 'none';
}

/** IPv6 has one loopback address, so the one that the proxy dials the application from has to be added. */
export function addInboundSource(): void {
  // struct in6_ifreq: the address, its prefix length, and the interface.
  const request = Buffer.alloc(24);
  request.writeBigUInt64BE(parseIp(INBOUND_SOURCE[6])?.value ?? 0n, 8);
  request.set(new Uint8Array(Uint32Array.of(128, LOOPBACK_INDEX).buffer), 16);
  const fd = libc().socket(AF_INET6, SOCK_DGRAM, 0);
  const errno = fd < 0 || libc().ioctl(fd, SIOCSIFADDR, request) < 0 ? libc().errno() : 0;
  if (fd >= 0) fs.closeSync(fd);
  if (errno !== 0 && errno !== os.constants.errno.EEXIST) {
    throw new InputError(`cannot add ${INBOUND_SOURCE[6]} to the loopback interface: ${getSystemErrorName(-errno)}`);
  }
}
