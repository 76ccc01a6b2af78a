import { randomInt } from 'node:crypto';
import { isIP } from 'node:net';
import type { Answer } from 'dns-packet';
import { canonicalHost } from '../../base/host-names.ts';

/** The addresses, of both families, of a name in lower case without its trailing dot. Undefined if it is not known. */
export type Lookup = (name: string) => Promise<string[] | undefined> | string[] | undefined;

const TTL_SECONDS = 30;
/** So many fit in a TCP message even under the longest name. */
const MAX_ADDRESSES = 200;

/** Starts anywhere in the list, since most clients take the first address. */
function addressRecords(name: string, type: 'A' | 'AAAA', addresses: string[]): Answer[] {
  const wanted = addresses.filter((address) => isIP(address) === (type === 'A' ? 4 : 6));
  const start = randomInt(wanted.length || 1);
  return [...wanted.slice(start), ...wanted.slice(0, start)]
    .slice(0, MAX_ADDRESSES)
    .map((data) => ({ name, type, ttl: TTL_SECONDS, data }));
}

/**
 * The records for a name that the mesh knows. A resolver first tries a name under its first search domain; answering
 * that with an alias saves it the round trips through all the others.
 */
export async function meshAnswers(
  askedName: string,
  type: 'A' | 'AAAA',
  searchDomain: string | undefined,
  lookup: Lookup,
): Promise<Answer[] | undefined> {
  const name = canonicalHost(askedName);
  const addresses = await lookup(name);
  if (addresses) return addressRecords(askedName, type, addresses);
  if (!searchDomain || !name.endsWith(`.${searchDomain}`)) return undefined;
  const bareName = name.slice(0, -searchDomain.length - 1);
  const bareAddresses = await lookup(bareName);
  if (!bareAddresses) return undefined;
  return [
    { name: askedName, type: 'CNAME', ttl: TTL_SECONDS, data: bareName },
    ...addressRecords(bareName, type, bareAddresses),
  ];
}
