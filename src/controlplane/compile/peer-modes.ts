import { MtlsMode } from '#proto/proxy';
import { identityKey } from '../../base/tracking.ts';
import type { ResourceOf } from '../../resources/resource.ts';
import { Lookup } from '../store/table.ts';
import { isCaptured, takesMtls, type Workload } from '../store/workload.ts';
import type { Mesh } from './mesh.ts';
import { compileMtlsModes, type MtlsModes } from './security/mtls.ts';
import type { PolicyTarget } from './security/selection.ts';

type PolicyKind = 'PeerAuthentication' | 'AuthorizationPolicy' | 'RequestAuthentication' | 'RateLimit' | 'Telemetry';

export const policyTargetOf = ({ metadata, labels }: Workload): PolicyTarget => ({
  namespace: metadata.namespace,
  labels,
});

/** Each policy is filed under one label of its selector, which every workload that it selects has too. */
const bySelector = (kind: PolicyKind) => (mesh: Mesh) =>
  new Lookup<ResourceOf<PolicyKind>>(mesh.store.table(kind), ({ metadata, spec }) => [
    termOf(metadata.namespace, Object.entries(spec.selector?.matchLabels ?? {})[0]),
  ]);

const termOf = (namespace: string, label: [string, string] | undefined): string =>
  `${namespace} ${label?.join('=') ?? ''}`;

const INDEXES: Record<PolicyKind, ReturnType<typeof bySelector>> = {
  PeerAuthentication: bySelector('PeerAuthentication'),
  AuthorizationPolicy: bySelector('AuthorizationPolicy'),
  RequestAuthentication: bySelector('RequestAuthentication'),
  RateLimit: bySelector('RateLimit'),
  Telemetry: bySelector('Telemetry'),
};

/** Those of the workload's namespace and of the root namespace that may select it, in no order. */
export function candidatePolicies<K extends PolicyKind>(
  mesh: Mesh,
  kind: K,
  { metadata, labels }: Workload,
): ResourceOf<K>[] {
  const index = mesh.lookup(INDEXES[kind]);
  const terms = [...new Set([metadata.namespace, mesh.rootNamespace])].flatMap((namespace) =>
    [undefined, ...Object.entries(labels)].map((label) => termOf(namespace, label)),
  );
  return terms.flatMap((term) => [...index.unordered(term)]) as ResourceOf<K>[];
}

export function mtlsModesOf(mesh: Mesh, workload: Workload): MtlsModes {
  return mesh.shared(`mtls ${identityKey(workload)}`, () =>
    compileMtlsModes(
      policyTargetOf(workload),
      candidatePolicies(mesh, 'PeerAuthentication', workload),
      mesh.rootNamespace,
    ),
  );
}

/** Auto mTLS: whether a caller that was told nothing else uses it towards this port. */
export function acceptsMtls(mesh: Mesh, workload: Workload, port: number): boolean {
  if (!takesMtls(workload) || !isCaptured(workload, port) || mesh.config.enableAutoMtls === false) return false;
  const { portMtls, defaultMtls } = mtlsModesOf(mesh, workload);
  return (portMtls[port] ?? defaultMtls) !== MtlsMode.DISABLE;
}
