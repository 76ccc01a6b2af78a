// What `weft sidecar` and `weft gateway` have in common.
import { type Command, InvalidArgumentError } from 'commander';
import { joinHostPort } from '../base/address.ts';
import { type LogLevel, createLogger } from '../base/log.ts';
import { isPortOffset } from '../base/ports.ts';
import type { IdentityOptions } from '../proxy/control/identity.ts';
import { hostPortArgument, ipArgument, logLevelOption } from './options.ts';
import { shutdownRequested } from './shutdown.ts';

export interface ProxyFlags {
  address: string;
  controlPlane: { host: string; port: number };
  rootCert: string;
  tokenFile: string;
  portOffset: number;
  logLevel: LogLevel;
}

function offsetArgument(text: string): number {
  if (isPortOffset(text)) return Number(text);
  throw new InvalidArgumentError('It is not a number that keeps every port below 65536.');
}

export function addProxyOptions(command: Command): Command {
  return command
    .requiredOption('--address <ip>', "the workload's address", ipArgument)
    .requiredOption('--control-plane <host:port>', "the control plane's gRPC address", hostPortArgument)
    .requiredOption('--root-cert <file>', "the mesh's root certificate")
    .requiredOption('--token-file <file>', 'the token that proves which workload this is')
    .option('--port-offset <n>', "add this to each of the proxy's own ports", offsetArgument, 0)
    .addOption(logLevelOption());
}

/** `name` is the proxy's in its log. */
export function identityOptions(
  { controlPlane, rootCert, tokenFile, logLevel }: ProxyFlags,
  name: string,
): IdentityOptions {
  const log = createLogger(name, logLevel);
  return { controlPlane: joinHostPort(controlPlane.host, controlPlane.port), rootCertFile: rootCert, tokenFile, log };
}

export async function runUntilStopped(proxy: { start(): Promise<void>; stop(): Promise<void> }): Promise<void> {
  const stopping = shutdownRequested();
  await Promise.race([proxy.start(), stopping]);
  await stopping;
  await proxy.stop();
  process.exit(0);
}
