// The options that say which local mesh is meant, and how its control plane runs.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { isLoopback4, parseIp } from '../base/address.ts';
import type { LogLevel } from '../base/log.ts';
import { isTrustDomain } from '../pki/spiffe.ts';
import { durationArgument, filesOption, ipArgument, logLevelOption } from './options.ts';

export interface MeshFlags {
  filename?: string[];
  state: string;
  address: string;
  trustDomain: string;
  /** In milliseconds. */
  certTtl: number;
  federation?: boolean;
  logLevel: LogLevel;
}

export const DEFAULT_STATE = '.weft';
export const DEFAULT_TRUST_DOMAIN = 'cluster.local';
export const DEFAULT_CERT_TTL_MS = 24 * 3600_000;
const MIN_CERT_TTL_MS = 1000;
const MAX_CERT_TTL_MS = 90 * 24 * 3600_000;

function addressArgument(text: string): string {
  if (parseIp(ipArgument(text))?.value === 0n)
    throw new InvalidArgumentError('Sidecars dial it, so it must be one address.');
  return text;
}

export function loopbackArgument(text: string): string {
  if (!isLoopback4(text)) throw new InvalidArgumentError('It is not an address in 127.0.0.0/8.');
  return text;
}

export function trustDomainArgument(text: string): string {
  if (!isTrustDomain(text) || text.split('.').includes('')) {
    throw new InvalidArgumentError('It is not a lower-case name such as cluster.local.');
  }
  return text;
}

function certTtlArgument(text: string): number {
  const ttl = durationArgument(text);
  if (ttl < MIN_CERT_TTL_MS || ttl > MAX_CERT_TTL_MS) throw new InvalidArgumentError('It must be from 1s to 2160h.');
  return ttl;
}

export const stateOption = (): Option =>
  new Option('--state <dir>', "the local mesh's state directory, which holds its CA").default(DEFAULT_STATE);

export function addMeshOptions(command: Command, files: Option = filesOption()): Command {
  const certTtl = new Option('--cert-ttl <duration>', 'how long a certificate lasts').argParser(certTtlArgument);
  return command
    .addOption(files)
    .addOption(stateOption())
    .option('--address <ip>', 'where the control plane listens', addressArgument, '127.0.0.1')
    .option('--trust-domain <name>', 'the trust domain and DNS domain', trustDomainArgument, DEFAULT_TRUST_DOMAIN)
    .addOption(certTtl.default(DEFAULT_CERT_TTL_MS, '24h'))
    .option('--federation', 'serve metadata to peers, and take their traffic through an east-west gateway')
    .addOption(logLevelOption());
}
