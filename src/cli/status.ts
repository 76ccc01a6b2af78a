import type { Command } from 'commander';
import { isTroubled, type Overview, type ProxyView } from '../base/mesh-view.ts';
import { counted, formatDate, formatSpan, namespaceOfResource, NOTHING } from '../dashboard/format.ts';
import { type Finding, formatFindings } from '../inspect/analyze.ts';
import { isError } from '../resources/problem.ts';
import { namespaceOption } from './kube-options.ts';
import { addLiveOptions, type LiveFlags, withLiveMesh } from './live/connect.ts';
import type { LiveMesh } from './live/live-mesh.ts';
import { outputOption } from './options.ts';
import { checkLines, checkProblems } from './status-checks.ts';
import { alignColumns, printJson, printLines } from './terminal.ts';

interface StatusFlags extends LiveFlags {
  output: string;
}

interface Status extends Pick<
  Overview,
  'at' | 'trustDomain' | 'rootExpiresAt' | 'replicas' | 'proxies' | 'problems' | 'healthChecks' | 'federation'
> {
  readonly mesh: string;
  readonly findings: Finding[];
}

function proxyProblem({ namespace, name, state, error }: ProxyView): string {
  const proxy = `the proxy of ${namespace}/${name}`;
  if (state === 'rejected') return `${proxy} refused its configuration: ${error}`;
  return state === 'stale' ? `${proxy} has not acknowledged its configuration` : `${proxy} is not connected`;
}

async function statusOf(mesh: LiveMesh, namespace: string | undefined): Promise<Status> {
  const overview = await mesh.overview();
  const isMeant = (other: string): boolean => namespace === undefined || other === namespace;
  const findings = (await mesh.findings<Finding[]>()).filter(({ resource = '' }) =>
    isMeant(namespaceOfResource(resource)),
  );
  const proxies = overview.proxies.filter((proxy) => isMeant(proxy.namespace));
  const problems = [...overview.problems, ...proxies.filter(({ state }) => isTroubled(state)).map(proxyProblem)];
  const healthChecks = overview.healthChecks.filter((checked) => isMeant(checked.namespace));
  problems.push(...healthChecks.flatMap(checkProblems));
  const errors = findings.filter(isError).length;
  if (errors > 0) problems.push(`the configuration has ${counted(errors, 'error')}`);
  return { ...overview, mesh: mesh.access.description, proxies, healthChecks, findings, problems };
}

/** Read by scripts, so each field is named here. */
const recordOf = ({
  mesh,
  trustDomain,
  rootExpiresAt,
  replicas,
  proxies,
  findings,
  healthChecks,
  problems,
  federation,
}: Status): object => ({
  mesh,
  healthy: problems.length === 0,
  problems,
  trustDomain,
  rootExpiresAt: new Date(rootExpiresAt),
  controlPlane: replicas.map(({ name, version, ready, startedAt }) => ({
    name,
    version,
    ready,
    startedAt: new Date(startedAt),
  })),
  proxies: proxies.map(({ namespace, name, workload, identity, state, error, connection }) => ({
    ...{ namespace, name, workload, identity, state, error },
    replica: connection?.replica,
    connectedAt: connection && new Date(connection.since),
  })),
  healthChecks: healthChecks.map(({ namespace, name, problem, endpoints }) => ({
    namespace,
    name,
    problem,
    endpoints,
  })),
  peers: (federation?.peers ?? []).map(
    ({ kind, name, trustDomain, metadataEndpoint, state, rootFingerprints, services, fetchedAt }) => ({
      ...{ kind, name, trustDomain, metadataEndpoint, state, rootFingerprints, services },
      fetchedAt: fetchedAt && new Date(fetchedAt),
    }),
  ),
  findings,
});

function peerLines({ at, federation }: Status): string[] {
  const rows = (federation?.peers ?? []).map(({ name, kind, trustDomain, state, services, fetchedAt }) => [
    ...[name, kind, trustDomain, state, String(services)],
    fetchedAt ? `${formatSpan(at - fetchedAt)} ago` : NOTHING,
  ]);
  const head = ['PEER', 'KIND', 'TRUST DOMAIN', 'STATE', 'SERVICES', 'FETCHED'];
  return rows.length > 0 ? ['', ...alignColumns([head, ...rows])] : [];
}

function linesOf(status: Status): string[] {
  const { mesh, at, trustDomain, rootExpiresAt, replicas, proxies, findings, problems } = status;
  const synced = proxies.filter(({ state }) => state === 'synced').length;
  const facts = [
    ['Mesh', `${mesh}, trust domain ${trustDomain}`],
    ...replicas.map(({ name, version, ready, startedAt }, index) => [
      index === 0 ? 'Control plane' : '',
      `${name}: ${ready ? 'ready' : 'not ready'}, version ${version}, up for ${formatSpan(at - startedAt)}`,
    ]),
    ['Root', `valid until ${formatDate(rootExpiresAt)} (${formatSpan(rootExpiresAt - at)} left)`],
    ['Proxies', `${synced} of ${proxies.length} in sync`],
  ];
  const rows = proxies.map(({ namespace, name, state, connection }) => [
    namespace,
    name,
    state,
    connection ? formatSpan(at - connection.since) : NOTHING,
    connection?.replica ?? NOTHING,
  ]);
  return [
    ...alignColumns(facts),
    ...(rows.length > 0
      ? ['', ...alignColumns([['NAMESPACE', 'PROXY', 'STATE', 'CONNECTED', 'REPLICA'], ...rows])]
      : []),
    ...checkLines(status.healthChecks),
    ...peerLines(status),
    ...(findings.length > 0 ? ['', ...formatFindings(findings).split('\n')] : []),
    '',
    problems.length > 0 ? `${counted(problems.length, 'problem')}:` : 'No problems.',
    ...problems.map((problem) => `  ${problem}`),
  ];
}

export function define(command: Command): void {
  addLiveOptions(command, namespaceOption('judge only the proxies and findings of this namespace'))
    .addOption(outputOption())
    .action(async (flags: StatusFlags) => {
      const status = await withLiveMesh(flags, (mesh) => statusOf(mesh, flags.namespace));
      if (status.problems.length > 0) process.exitCode = 1;
      if (flags.output === 'json') printJson(recordOf(status));
      else printLines(linesOf(status));
    });
}
