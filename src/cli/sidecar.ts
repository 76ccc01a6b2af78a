import { type Command, InvalidArgumentError } from 'commander';
import { canonicalAddress, isPort, joinHostPort } from '../base/address.ts';
import { APP_PROBES_VARIABLE } from '../base/app-probes.ts';
import { type LogLevel, createLogger } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import { LogFile } from '../proxy/telemetry/log-file.ts';
import { Sidecar } from '../sidecar/sidecar.ts';
import { hostPortArgument, ipArgument, logLevelOption } from './options.ts';
import { shutdownRequested } from './shutdown.ts';

interface Flags {
  address: string;
  controlPlane: { host: string; port: number };
  rootCert: string;
  tokenFile: string;
  portOffset: number;
  capture?: boolean;
  dns?: boolean;
  logLevel: LogLevel;
}

function offsetArgument(text: string): number {
  if (/^\d+$/.test(text) && isPort(PORTS.dns + Number(text))) return Number(text);
  throw new InvalidArgumentError('It is not a number that keeps every port below 65536.');
}

async function run(flags: Flags): Promise<void> {
  const address = canonicalAddress(flags.address);
  const log = createLogger(
    flags.capture ? 'sidecar' : `sidecar ${address}`,
    flags.logLevel,
    new LogFile('/dev/stderr'),
  );
  const pod = flags.capture ? await import('../sidecar/pod.ts') : undefined;
  const sidecar = new Sidecar({
    placement: { address, portOffset: flags.portOffset, originalDestination: pod?.originalDestination },
    controlPlane: joinHostPort(flags.controlPlane.host, flags.controlPlane.port),
    rootCertFile: flags.rootCert,
    tokenFile: flags.tokenFile,
    application: pod?.applicationMetrics() ?? { host: address, target: undefined },
    statusRoutes: pod ? [pod.probeRoute(process.env[APP_PROBES_VARIABLE], address)] : [],
    beforeReady: pod && flags.dns ? (engine) => pod.serveDns(engine, log) : undefined,
    log,
  });
  const stopping = shutdownRequested();
  await Promise.race([sidecar.start(), stopping]);
  await stopping;
  await sidecar.stop();
  process.exit(0);
}

export function define(command: Command): void {
  command
    .requiredOption('--address <ip>', "the workload's address", ipArgument)
    .requiredOption('--control-plane <host:port>', "the control plane's gRPC address", hostPortArgument)
    .requiredOption('--root-cert <file>', "the mesh's root certificate")
    .requiredOption('--token-file <file>', 'the token that proves which workload this is')
    .option('--port-offset <n>', "add this to each of the sidecar's ports", offsetArgument, 0)
    .option('--capture', 'take the traffic that `weft capture` redirects, rather than act as an HTTP proxy')
    .option('--dns', 'with --capture, answer the DNS queries that it redirects')
    .addOption(logLevelOption())
    .action(run);
}
