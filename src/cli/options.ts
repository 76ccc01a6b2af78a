// Options that several commands share. A value that cannot be read is a usage error.
import { isIP } from 'node:net';
import { InvalidArgumentError, Option } from 'commander';
import { splitHostPort } from '../base/address.ts';
import { parseDuration } from '../base/duration.ts';
import { LOG_LEVELS } from '../base/log.ts';

export const filesOption = (): Option =>
  new Option('-f, --filename <path>', 'a file, a directory of *.yaml, *.yml and *.json, or - (repeatable)').argParser(
    (path, paths: string[] | undefined) => [...(paths ?? []), path],
  );

export const outputOption = (): Option =>
  new Option('-o, --output <format>', 'how to print the result').choices(['text', 'json']).default('text');

export const logLevelOption = (): Option =>
  new Option('--log-level <level>', 'the least level to log').choices(LOG_LEVELS).default('info');

export function ipArgument(text: string): string {
  if (!isIP(text)) throw new InvalidArgumentError('It is not an IP address.');
  return text;
}

export function hostPortArgument(text: string): { host: string; port: number } {
  const { host, port } = splitHostPort(text) ?? {};
  if (!host || port === undefined) throw new InvalidArgumentError('It is not of the form HOST:PORT.');
  return { host, port };
}

export function ipPortArgument(text: string): { host: string; port: number } {
  const { host = '', port } = splitHostPort(text) ?? {};
  if (!isIP(host) || port === undefined) throw new InvalidArgumentError('It is not of the form IP:PORT.');
  return { host, port };
}

/** In milliseconds. */
export function durationArgument(text: string): number {
  const duration = parseDuration(text);
  if (duration === undefined) throw new InvalidArgumentError('It is not a duration such as 90s or 24h.');
  return duration;
}
