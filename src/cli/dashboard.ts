import { type Command, InvalidArgumentError } from 'commander';
import { isPort } from '../base/address.ts';
import { createLogger } from '../base/log.ts';
import { startSite } from '../controlplane/admin/http.ts';
import { viewRoutes } from '../controlplane/admin/view-routes.ts';
import { ASSETS } from '../dashboard/assets.ts';
import { namespaceOption } from './kube-options.ts';
import { addLiveOptions, type LiveFlags, withLiveMesh } from './live/connect.ts';
import type { LiveMesh } from './live/live-mesh.ts';
import { shutdownRequested } from './shutdown.ts';
import { printLines, remark } from './terminal.ts';

interface DashboardFlags extends LiveFlags {
  port?: number;
}

const LOOPBACK = '127.0.0.1';

function portArgument(text: string): number {
  if (!/^\d+$/.test(text) || !isPort(Number(text))) throw new InvalidArgumentError('It is not a port.');
  return Number(text);
}

async function dashboard(mesh: LiveMesh, { namespace, port }: DashboardFlags): Promise<void> {
  const { description, dashboardUrl } = mesh.access;
  const view = namespace ? `#/graph?namespace=${namespace}` : '';
  (await mesh.overview()).problems.forEach(remark);
  if (dashboardUrl && port === undefined) {
    remark(`The dashboard of ${description} is at:`);
    return printLines([dashboardUrl + view]);
  }
  const stopping = shutdownRequested();
  const routes = viewRoutes(mesh, ASSETS);
  const site = await startSite({ address: LOOPBACK, port: port ?? 0, routes, log: createLogger('dashboard', 'warn') });
  remark(`Until Ctrl-C, the dashboard of ${description} is at:`);
  printLines([`http://${LOOPBACK}:${site.port}/${view}`]);
  await stopping;
  site.close();
}

export function define(command: Command): void {
  addLiveOptions(command, namespaceOption('start with this namespace'))
    .option('--port <number>', `serve it on this port of ${LOOPBACK} (default for a cluster: a free one)`, portArgument)
    .action((flags: DashboardFlags) => withLiveMesh(flags, (mesh) => dashboard(mesh, flags)));
}
