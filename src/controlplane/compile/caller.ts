// A workload as a client: which Sidecar resource applies to it, and what that lets it see.
import type { Protocol } from '#proto/common';
import { canonicalHost, hostCovers } from '../../base/host-names.ts';
import { identityKey } from '../../base/tracking.ts';
import type { SidecarSpec } from '../../resources/kinds/sidecar.ts';
import type { Workload } from '../store/workload.ts';
import { tellingLabels } from './caller-labels.ts';
import { type Labels, selects } from './matching.ts';
import type { Mesh } from './mesh.ts';
import { protocolNamed } from './protocols.ts';

interface HostPattern {
  /** Or `*`. */
  readonly namespace: string;
  readonly host: string;
}

/** What a caller imports on one port, or on all the others. */
export interface Egress {
  readonly port: number | undefined;
  readonly protocol: Protocol | undefined;
  readonly included: readonly HostPattern[];
  readonly excluded: readonly HostPattern[];
}

export interface Caller {
  readonly namespace: string;
  /** Only those of `tellingLabels`. */
  readonly labels: Labels;
  readonly sidecar: SidecarSpec | undefined;
  readonly egress: readonly Egress[];
  readonly registryOnly: boolean;
}

const EVERYTHING: Egress[] = [
  { port: undefined, protocol: undefined, included: [{ namespace: '*', host: '*' }], excluded: [] },
];

function sidecarFor(mesh: Mesh, { metadata, labels }: Workload): SidecarSpec | undefined {
  const specsIn = (namespace: string): SidecarSpec[] =>
    mesh.store
      .table('Sidecar')
      .inNamespace(namespace)
      .map(({ spec }) => spec);
  const isDefault = ({ workloadSelector }: SidecarSpec): boolean =>
    Object.keys(workloadSelector?.labels ?? {}).length === 0;
  const own = specsIn(metadata.namespace);
  return (
    own.find((spec) => !isDefault(spec) && selects(spec.workloadSelector?.labels, labels)) ??
    own.find(isDefault) ??
    specsIn(mesh.rootNamespace).find(isDefault)
  );
}

function egressOf({ port, hosts }: NonNullable<SidecarSpec['egress']>[number], ownNamespace: string): Egress {
  const patternOf = (entry: string): HostPattern => {
    const [namespace = '', host = ''] = entry.split('/');
    return { namespace: namespace === '.' ? ownNamespace : namespace || '*', host: canonicalHost(host) };
  };
  return {
    port: port && (port.number ?? 0),
    protocol: port?.protocol && port.protocol.toUpperCase() !== 'HTTP_PROXY' ? protocolNamed(port.protocol) : undefined,
    included: hosts.filter((entry) => !entry.startsWith('~')).map(patternOf),
    excluded: hosts.filter((entry) => entry.startsWith('~')).map((entry) => patternOf(entry.slice(1))),
  };
}

/** Workloads that no rule tells apart get the same object. */
export function callerOf(mesh: Mesh, workload: Workload): Caller {
  return mesh.shared(`caller ${identityKey(workload)}`, () => {
    const { namespace } = workload.metadata;
    const sidecar = sidecarFor(mesh, workload);
    const labels = tellingLabels(mesh, workload.labels);
    const key = `callers ${namespace} ${identityKey(sidecar)} ${JSON.stringify(labels)}`;
    return mesh.shared(key, () => {
      const own = sidecar?.outboundTrafficPolicy;
      const mode = own?.mode ?? (own ? 'REGISTRY_ONLY' : mesh.config.outboundTrafficPolicy?.mode);
      return {
        namespace,
        labels,
        sidecar,
        egress: sidecar?.egress?.length ? sidecar.egress.map((listener) => egressOf(listener, namespace)) : EVERYTHING,
        registryOnly: mode === 'REGISTRY_ONLY' || own?.egressProxy !== undefined,
      };
    });
  });
}

export function egressOn({ egress }: Caller, port: number): Egress | undefined {
  return egress.find((listener) => listener.port === port) ?? egress.find((listener) => listener.port === undefined);
}

const isIn = (pattern: HostPattern, namespace: string): boolean =>
  pattern.namespace === '*' || pattern.namespace === namespace;

export function imports(egress: Egress | undefined, namespace: string, host: string): boolean {
  const covers = (pattern: HostPattern): boolean => isIn(pattern, namespace) && hostCovers(pattern.host, host);
  return egress !== undefined && egress.included.some(covers) && !egress.excluded.some(covers);
}

/** Whether the caller imports a namespace whole, as it must to address that namespace's workloads directly. */
export const importsNamespace = ({ egress }: Caller, namespace: string, dnsDomain: string): boolean =>
  egress.some((listener) => imports(listener, namespace, `*.${namespace}.svc.${dnsDomain}`));

/** The hosts that its Sidecar resource names one by one. */
export function namedHosts({ egress }: Caller): string[] {
  const hosts = egress.flatMap(({ included }) => included.map(({ host }) => host));
  return [...new Set(hosts.filter((host) => !host.startsWith('*')))];
}
