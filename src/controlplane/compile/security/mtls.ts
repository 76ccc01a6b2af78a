import { MtlsMode } from '#proto/proxy';
import type { PeerAuthenticationSpec } from '../../../resources/kinds/peer-authentication.ts';
import type { ResourceOf } from '../../../resources/resource.ts';
import { hasSelector, policyName, type PolicyTarget, selectPolicies } from './selection.ts';

/** The first two fields are those of `Inbound`. */
export interface MtlsModes {
  readonly defaultMtls: MtlsMode;
  /** By workload port. */
  readonly portMtls: Record<number, MtlsMode>;
  /** `namespace/name` of the PeerAuthentications behind them, if any. */
  readonly defaultSource: string | undefined;
  readonly portSource: string | undefined;
}

function modeOf(mtls: PeerAuthenticationSpec['mtls']): MtlsMode | undefined {
  return mtls?.mode === undefined || mtls.mode === 'UNSET' ? undefined : MtlsMode[mtls.mode];
}

/** Port, then workload, namespace and mesh. At each level only the oldest policy counts. */
export function compileMtlsModes(
  workload: PolicyTarget,
  candidates: readonly ResourceOf<'PeerAuthentication'>[],
  rootNamespace: string,
): MtlsModes {
  const policies = selectPolicies(workload, candidates, rootNamespace);
  const own = policies.filter(({ metadata }) => metadata.namespace !== rootNamespace);
  const ofWorkload = own.find(hasSelector);
  const ofNamespace = own.find((policy) => !hasSelector(policy));
  const ofMesh = policies.find((policy) => policy.metadata.namespace === rootNamespace && !hasSelector(policy));
  const deciding = [ofWorkload, ofNamespace, ofMesh].find((policy) => modeOf(policy?.spec.mtls));

  const portMtls: Record<number, MtlsMode> = {};
  for (const [port, mtls] of Object.entries(ofWorkload?.spec.portLevelMtls ?? {})) {
    const mode = modeOf(mtls);
    if (mode) portMtls[Number(port)] = mode;
  }
  return {
    defaultMtls: modeOf(deciding?.spec.mtls) ?? MtlsMode.PERMISSIVE,
    portMtls,
    defaultSource: deciding && policyName(deciding),
    portSource: ofWorkload && policyName(ofWorkload),
  };
}
