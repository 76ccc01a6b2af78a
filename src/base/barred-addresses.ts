// Where a peer cluster may not send this one, by address or by name.
import dns from 'node:dns';
import type { LookupFunction } from 'node:net';
import { cidrContains, type Ip, parseCidr, parseIp } from './address.ts';

/** Unspecified, link-local, multicast, and the mesh's virtual addresses. */
const NOWHERE = ['0.0.0.0/8', '169.254.0.0/16', '224.0.0.0/3', '::/128', 'fe80::/10', 'ff00::/8'];
const LOOPBACK = ['127.0.0.0/8', '::1/128'];

/** Only the peers of a local mesh can be on this machine. */
export const rangesBarredToPeers = (local: boolean): string[] => (local ? NOWHERE : [...NOWHERE, ...LOOPBACK]);

export const isBarred = (ranges: readonly string[], ip: Ip): boolean =>
  ranges.flatMap((range) => parseCidr(range) ?? []).some((range) => cidrContains(range, ip));

/** For a socket's `lookup`, so that what is checked is what is dialled. */
export function lookupOutside(ranges: readonly string[]): LookupFunction {
  const isAllowed = ({ address }: dns.LookupAddress): boolean => {
    const ip = parseIp(address);
    return ip !== undefined && !isBarred(ranges, ip);
  };
  return (name, options, done) =>
    dns.lookup(name, { ...options, all: true }, (error, answers) => {
      const allowed = error ? [] : answers.filter(isAllowed);
      const [first] = allowed;
      if (!first) done(error ?? new Error(`${name} resolves to an address where no peer can be`), '');
      else if (options.all) done(null, allowed);
      else done(null, first.address, first.family);
    });
}
