import { MtlsMode } from '#proto/proxy';
import { identityKey } from '../../base/tracking.ts';
import type { ResourceOf } from '../../resources/resource.ts';
import { isCaptured, takesMtls, type Workload } from '../store/workload.ts';
import type { Mesh } from './mesh.ts';
import { compileMtlsModes, type MtlsModes } from './security/mtls.ts';
import type { PolicyTarget } from './security/selection.ts';

type PolicyKind = 'PeerAuthentication' | 'AuthorizationPolicy' | 'RequestAuthentication' | 'RateLimit' | 'Telemetry';

export const policyTargetOf = ({ metadata, labels }: Workload): PolicyTarget => ({
  namespace: metadata.namespace,
  labels,
});

/** Those of the workload's namespace and of the root namespace. */
export function candidatePolicies<K extends PolicyKind>(mesh: Mesh, kind: K, { metadata }: Workload): ResourceOf<K>[] {
  const namespaces = [...new Set([metadata.namespace, mesh.rootNamespace])];
  return namespaces.flatMap((namespace) => mesh.store.table(kind).inNamespace(namespace));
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
