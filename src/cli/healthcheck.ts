import type { Command } from 'commander';
import { joinHostPort } from '../base/address.ts';
import { createLogger, type LogLevel } from '../base/log.ts';
import { type Pod, readPod } from '../controlplane/sources/kubernetes/pods.ts';
import { Agent } from '../healthcheck/kubernetes/agent.ts';
import type { Capture } from '../healthcheck/kubernetes/pods.ts';
import { KubeClient } from '../kube/client.ts';
import { MESH_NAMESPACE } from '../kube/installation.ts';
import { IdentityClient } from '../proxy/control/identity.ts';
import { followMesh } from '../proxy/control/identity-keeper.ts';
import { addKubeOptions, type KubeFlags, namespaceOption } from './kube-options.ts';
import { hostPortArgument, logLevelOption } from './options.ts';
import { shutdownRequested } from './shutdown.ts';

interface Flags extends KubeFlags {
  node: string;
  pod: string;
  namespace: string;
  controlPlane: { host: string; port: number };
  rootCert: string;
  tokenFile: string;
  logLevel: LogLevel;
}

function captureOf(pod: Pod): Capture | undefined {
  const { meshed, inboundCapture = { only: false, ports: [] } } = readPod(pod);
  return meshed ? inboundCapture : undefined;
}

async function run(flags: Flags): Promise<void> {
  const { node, pod: name, namespace, rootCert: rootCertFile, tokenFile } = flags;
  const log = createLogger('healthcheck', flags.logLevel);
  const stopping = shutdownRequested();
  const client = await KubeClient.connect(flags);
  const controlPlane = joinHostPort(flags.controlPlane.host, flags.controlPlane.port);
  const certificates = new IdentityClient({ controlPlane, rootCertFile, tokenFile, log });
  // Pods without a sidecar are probed meanwhile.
  void certificates.start().then(() => followMesh(certificates, log));
  const identity = () => ({ ...certificates.current, roots: certificates.roots.trusted() });
  const agent = new Agent({
    client,
    node,
    self: { name, namespace },
    identity,
    controlPlane: () => certificates.target(),
    captureOf,
    log,
  });
  log.info({ node }, 'probing');
  await stopping;
  agent.close();
  process.exit(0);
}

export function define(command: Command): void {
  addKubeOptions(command, namespaceOption("the control plane's namespace").default(MESH_NAMESPACE))
    .requiredOption('--node <name>', 'the node whose pods it probes')
    .requiredOption('--pod <name>', "the agent's own pod")
    .requiredOption('--control-plane <host:port>', "the control plane's gRPC address", hostPortArgument)
    .requiredOption('--root-cert <file>', "the mesh's root certificate")
    .requiredOption('--token-file <file>', 'the token that proves which pod this is')
    .addOption(logLevelOption())
    .action(run);
}
