import fs from 'node:fs';
import { isIP } from 'node:net';
import { InputError, messageOf } from '../../base/errors.ts';
import { canonicalHost } from '../../base/host-names.ts';

export interface Nameserver {
  address: string;
  port: number;
}

export interface ResolvConf {
  nameservers: Nameserver[];
  search: string[];
}

/** Resolvers ignore any further ones. */
const MAX_NAMESERVERS = 3;

export function readResolvConf(path = '/etc/resolv.conf'): ResolvConf {
  let text: string;
  try {
    text = fs.readFileSync(path, 'utf8');
  } catch (error) {
    throw new InputError(`cannot read the nameservers: ${messageOf(error)}`);
  }
  const nameservers: Nameserver[] = [];
  let search: string[] = [];
  for (const line of text.split('\n')) {
    const [keyword, ...values] = line
      .replace(/[#;].*/, '')
      .trim()
      .split(/\s+/);
    const [address = ''] = values;
    if (keyword === 'nameserver' && isIP(address)) nameservers.push({ address, port: 53 });
    if (keyword === 'search' || keyword === 'domain') search = values.map(canonicalHost);
  }
  return { nameservers: nameservers.slice(0, MAX_NAMESERVERS), search };
}
