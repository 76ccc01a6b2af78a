import fs from 'node:fs';
import type { Command } from 'commander';
import { GATEWAY_LABEL } from '../base/gateway-labels.ts';
import { createLogger } from '../base/log.ts';
import { tokenFile } from '../controlplane/ca/local-tokens.ts';
import { openState, rootCertFile } from '../controlplane/ca/state.ts';
import { PORTS } from '../base/ports.ts';
import { openIdentity, peersDirectory } from '../controlplane/federation/local.ts';
import { FileSource } from '../controlplane/sources/files.ts';
import { workloadOfEntry } from '../controlplane/store/workload.ts';
import { LocalChecks } from '../healthcheck/local.ts';
import type { IngressAddresses } from '../local/ingress.ts';
import { LocalMesh } from '../local/mesh.ts';
import type { SidecarPlan } from '../local/placement.ts';
import type { ResourceOf } from '../resources/resource.ts';
import { addMeshOptions, type MeshFlags } from './mesh-options.ts';
import { filesOption, ipPortArgument } from './options.ts';
import { shutdownRequested } from './shutdown.ts';

interface UpFlags extends MeshFlags {
  ingress?: IngressAddresses['http'];
  ingressTls?: IngressAddresses['https'];
}

/** The script that is running. */
export const weftScript = (): string => fs.realpathSync(process.argv[1] ?? '');

function planOf({ metadata, spec }: ResourceOf<'WorkloadEntry'>): SidecarPlan | undefined {
  const {
    addresses: [address],
    serviceAccount,
    sidecarPort,
    labels,
  } = workloadOfEntry(metadata, spec, true);
  if (!address || sidecarPort === 0) return undefined;
  const { namespace, name } = metadata;
  const portOffset = sidecarPort - PORTS.inbound;
  return { namespace, name, serviceAccount, address, portOffset, gateway: GATEWAY_LABEL in labels };
}

/** Returns the directory that `weft federate` writes to. */
function preparePeers(state: string, trustDomain: string): string {
  openState(state, trustDomain);
  openIdentity(state);
  fs.mkdirSync(peersDirectory(state), { recursive: true });
  return peersDirectory(state);
}

/** Runs a local mesh until it is told to stop. `onReady` is called once it works. */
export async function runMesh(flags: UpFlags, onReady: () => void | Promise<void>): Promise<void> {
  const { state, address, trustDomain, logLevel, filename: paths = [] } = flags;
  const log = createLogger('up', logLevel);
  const checks = new LocalChecks({
    labelsOf: ({ metadata, spec }) => workloadOfEntry(metadata, spec, true).labels,
    onChange: () => mesh.refresh(),
    log,
  });
  const mesh: LocalMesh = new LocalMesh({
    weft: weftScript(),
    state,
    address,
    trustDomain,
    certTtlMs: flags.certTtl,
    logLevel,
    rootCertFile: rootCertFile(state),
    tokenFile: (plan) => tokenFile(state, plan),
    ingress: { http: flags.ingress, https: flags.ingressTls },
    federation: flags.federation,
    planOf,
    derive: (resources) => checks.derive(resources),
    log,
  });
  const files = await FileSource.start({
    paths: flags.federation ? [...paths, preparePeers(state, trustDomain)] : paths,
    source: { replace: (resources) => mesh.setResources(resources) },
    onRejections: (rejections) => mesh.setRejections(rejections),
    log,
  });
  const stopping = shutdownRequested().then(() => false);
  try {
    openState(state, trustDomain);
    if (await Promise.race([mesh.start().then(() => true), stopping])) await Promise.race([onReady(), stopping]);
    await stopping;
  } finally {
    files.stop();
    checks.close();
    await mesh.stop();
  }
}

export function define(command: Command): void {
  addMeshOptions(command, filesOption().makeOptionMandatory())
    .option('--ingress <ip:port>', 'serve Ingresses and Gateways over HTTP here', ipPortArgument)
    .option('--ingress-tls <ip:port>', 'serve them over TLS here', ipPortArgument)
    .action(async (flags: UpFlags) => {
      await runMesh(flags, () => void process.stdout.write('weft: ready\n'));
      process.exit(0);
    });
}
