// Addresses for ServiceEntry hosts that have none, so that DNS has an answer and TCP ports can be told apart.
// A host's address depends on its name alone, unless an older host is already there. Every replica agrees on it.
import { Resolution } from '#proto/upstream';
import type { Cidr } from '../../base/address.ts';
import { hash32 } from '../../base/hash.ts';
import { compareText, Lookup, oldestFirst } from '../store/table.ts';
import type { Definition } from './definitions.ts';
import type { Mesh } from './mesh.ts';

/** 240.240.0.0/16. */
export const ASSIGNED_RANGE: Cidr = { bits: 32, value: 0xf0f00000n, prefixLength: 16 };

const CHOICES = 6;
const OPT_OUT_LABEL = 'networking.istio.io/enable-autoallocate-ip';

/** Without a resolution the dialled address is the destination, so it has to be the real one. */
export function needsAddress({ resource, metadata, host, addresses, resolution }: Definition): boolean {
  const isEligible = resource.kind === 'ServiceEntry' && metadata.labels[OPT_OUT_LABEL] !== 'false';
  return isEligible && addresses.length === 0 && !host.startsWith('*') && resolution !== Resolution.PASSTHROUGH;
}

function choicesOf(host: string): string[] {
  return Array.from({ length: CHOICES }, (_, seed) => {
    const hash = hash32(host, seed);
    return `240.240.${hash & 0xff}.${1 + ((hash >>> 8) % 254)}`;
  });
}

const byHostAndChoice = ({ definitions }: Mesh): Lookup<Definition> =>
  new Lookup(definitions, (each) => (needsAddress(each) ? [`host ${each.host}`, ...choicesOf(each.host)] : []));

const precedes = (a: Definition, b: Definition): boolean => (oldestFirst(a, b) || compareText(a.host, b.host)) < 0;

export function assignedAddress(mesh: Mesh, host: string): string | undefined {
  return mesh.shared(`assigned ${host}`, () => {
    const lookup = mesh.lookup(byHostAndChoice);
    const [own] = lookup.get(`host ${host}`);
    const isTaken = (address: string, by: Definition): boolean =>
      lookup.get(address).some((rival) => precedes(rival, by) && assignedAddress(mesh, rival.host) === address);
    return own && choicesOf(host).find((address) => !isTaken(address, own));
  });
}

export function hostAssigned(mesh: Mesh, address: string): string | undefined {
  return mesh
    .lookup(byHostAndChoice)
    .get(address)
    .find(({ host }) => assignedAddress(mesh, host) === address)?.host;
}
