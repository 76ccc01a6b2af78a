import type { Socket } from 'node:net';
import { canonicalAddress, formatIp } from '../../base/address.ts';
import { descriptorOf } from '../../proxy/transport/handle.ts';
import { libc } from './libc.ts';

const SOL_IP = 0;
const SOL_IPV6 = 41;
const SO_ORIGINAL_DST = 80;

/** Room for a sockaddr_in6, which is the larger. */
const sockaddr = Buffer.alloc(28);
const length = new Uint32Array(1);

/** Where an accepted connection was going before the rules redirected it. Undefined if it came here directly. */
export function originalDestination(socket: Socket): { address: string; port: number } | undefined {
  const fd = descriptorOf(socket);
  if (fd < 0 || socket.localAddress === undefined) return undefined;
  // An IPv4 caller of a dual-stack listener is tracked as IPv4.
  const local = canonicalAddress(socket.localAddress);
  const ipv6 = local.includes(':');
  length[0] = sockaddr.length;
  if (libc().getsockopt(fd, ipv6 ? SOL_IPV6 : SOL_IP, SO_ORIGINAL_DST, sockaddr, length) !== 0) return undefined;
  const port = sockaddr.readUInt16BE(2);
  const address = ipv6
    ? formatIp({ bits: 128, value: (sockaddr.readBigUInt64BE(8) << 64n) | sockaddr.readBigUInt64BE(16) })
    : sockaddr.subarray(4, 8).join('.');
  return address === local && port === socket.localPort ? undefined : { address, port };
}
