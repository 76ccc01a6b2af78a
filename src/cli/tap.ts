import { once } from 'node:events';
import { type Command, InvalidArgumentError } from 'commander';
import type { Peer } from '#proto/common';
import type { TappedRequest } from '#proto/telemetry';
import { InputError } from '../base/errors.ts';
import type { ProxyView } from '../base/mesh-view.ts';
import type { TapLine } from '../controlplane/admin/tap-route.ts';
import type { TapTarget } from '../controlplane/reports/server.ts';
import { counted, formatLatency } from '../dashboard/format.ts';
import { namespaceOption } from './kube-options.ts';
import { addLiveOptions, type LiveFlags, withLiveMesh } from './live/connect.ts';
import { followTap } from './live/follow-tap.ts';
import type { LiveMesh } from './live/live-mesh.ts';
import { outputOption } from './options.ts';
import { shutdownRequested } from './shutdown.ts';
import { printLines, remark } from './terminal.ts';

interface TapFlags extends LiveFlags {
  output: string;
  headers?: boolean;
}

interface WorkloadArgument {
  namespace?: string;
  name: string;
}

function workloadArgument(text: string): WorkloadArgument {
  const [, namespace, name] = /^(?:([\w.-]+)\/)?([\w.-]+)$/.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('It is not of the form NAME or NAMESPACE/NAME.');
  return { namespace, name };
}

function proxiesOf({ namespace, name }: TapTarget, proxies: readonly ProxyView[], mesh: string): ProxyView[] {
  const named = proxies.filter((proxy) => proxy.name === name || proxy.workload === name);
  const own = named.filter((proxy) => proxy.namespace === namespace);
  if (own.length > 0) return own;
  const hint = named[0] ? `Did you mean ${named[0].namespace}/${name}?` : 'weft status lists those that have one.';
  throw new InputError(`${mesh} has no workload ${namespace}/${name} with a proxy. ${hint}`);
}

const nameOf = ({ namespace, name, workload }: Peer): string => `${namespace}/${name || workload}`;

/** Read by scripts, so each field is named here. */
function recordOf(proxy: Peer, request: TappedRequest): object {
  const { startedAt, durationMs, inbound, peer, peerAddress, service, mtls, protocol, method, authority, path } =
    request;
  const { headers, status, grpcStatus, flags, route, policy, detail, attempts, requestBytes, responseBytes } = request;
  return {
    time: new Date(startedAt),
    proxy: nameOf(proxy),
    direction: inbound ? 'inbound' : 'outbound',
    peer: peer && nameOf(peer),
    ...{ peerAddress, service, mtls, protocol, method, authority, path, headers, status, grpcStatus, durationMs },
    ...{ flags, route, policy, detail, attempts, requestBytes, responseBytes },
  };
}

function linesOf(proxy: Peer, request: TappedRequest, withHeaders: boolean): string[] {
  const { startedAt, inbound, peer, status, grpcStatus, flags, attempts } = request;
  const other = peer ? nameOf(peer) : request.peerAddress || '(none)';
  const parts = [
    new Date(startedAt).toTimeString().slice(0, 8),
    `${proxy.name} ${inbound ? '<-' : '->'} ${other}`,
    `${request.method} ${request.authority}${request.path}`,
    `${status || 'no reply'}${grpcStatus === undefined ? '' : ` grpc-status ${grpcStatus}`}`,
    formatLatency(request.durationMs),
    request.mtls ? 'mTLS' : request.peerAddress && 'plaintext',
    attempts > 1 && `${attempts} attempts`,
    flags !== '-' && flags,
    request.route,
    request.policy && `policy ${request.policy}`,
    request.detail,
  ];
  const headers = withHeaders ? request.headers.map(({ name, value }) => `    ${name}: ${value}`) : [];
  return [parts.filter(Boolean).join('  '), ...headers];
}

async function tap(mesh: LiveMesh, workload: WorkloadArgument, flags: TapFlags): Promise<never> {
  const { access } = mesh;
  const target = { namespace: workload.namespace ?? flags.namespace ?? access.namespace, name: workload.name };
  const overview = await mesh.overview();
  const connected = proxiesOf(target, overview.proxies, access.description).filter(({ connection }) => connection);
  const proxies = counted(connected.length, 'proxy', 'proxies');
  overview.problems.forEach(remark);
  // Its reader has left.
  process.stdout.once('error', () => process.exit(0));
  void shutdownRequested().then(() => process.exit(0));

  let greeting = `Tapping ${target.namespace}/${target.name} (${proxies}) in ${access.description}. Ctrl-C quits.`;
  async function onLine({ proxy, requests = [], skipped }: TapLine): Promise<void> {
    if (greeting) remark(greeting);
    greeting = '';
    if (skipped) remark(`(${counted(skipped, 'request')} not shown: there were too many)`);
    if (!proxy) return;
    const describe = (request: TappedRequest): string[] =>
      flags.output === 'json' ? [JSON.stringify(recordOf(proxy, request))] : linesOf(proxy, request, !!flags.headers);
    printLines(requests.flatMap(describe));
    if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain');
  }
  function onTrouble(reason: string): void {
    remark(`Trying again: ${reason}`);
    greeting ||= 'Tapping again.';
  }
  return followTap(access, target, { onLine, onTrouble });
}

export function define(command: Command): void {
  addLiveOptions(command, namespaceOption("the workload's namespace"))
    .argument(
      '<workload>',
      '[NAMESPACE/]NAME of a pod or WorkloadEntry, or of its owner, such as a Deployment',
      workloadArgument,
    )
    .option('--headers', "print each request's headers too, as JSON always does")
    .addOption(outputOption())
    .action((workload: WorkloadArgument, flags: TapFlags) => withLiveMesh(flags, (mesh) => tap(mesh, workload, flags)));
}
