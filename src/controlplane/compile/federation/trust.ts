import type { TrustDomain } from '#proto/proxy';
import { apiVersionOf } from '../../../resources/registry.ts';
import type { ResourceOf } from '../../../resources/resource.ts';
import type { Workload } from '../../store/workload.ts';
import { servedPorts } from '../members.ts';
import type { Mesh } from '../mesh.ts';
import { isEastWestGateway } from './east-west.ts';
import { peersJoinedBy, publicPortsOf } from './exports.ts';

type Policy = ResourceOf<'AuthorizationPolicy'>;

/** For proxies. The control plane itself never trusts these roots. */
export const peerTrustDomains = ({ store }: Mesh): TrustDomain[] =>
  store
    .table('TrustedPeer')
    .all()
    .map(({ trustDomain, roots }) => ({ name: trustDomain, aliases: [], roots }));

/**
 * For the other clusters of a mesh the gateway leads to every Service, and it cannot see who calls. Where there are
 * federated peers as well, each workload itself keeps those to its public ports.
 */
function privatePortPolicies(mesh: Mesh, workload: Workload): Policy[] {
  const trustDomains = peersJoinedBy(mesh, 'IstioFederation').map(({ trustDomain }) => trustDomain);
  if (trustDomains.length === 0 || peersJoinedBy(mesh, 'IstioMulticluster').length === 0) return [];
  const notPorts = servedPorts(mesh, workload)
    .filter(({ definition, port }) => publicPortsOf(definition).includes(port))
    .map(({ workloadPort }) => String(workloadPort));
  const to = notPorts.length > 0 ? [{ operation: { notPorts } }] : undefined;
  return [
    {
      kind: 'AuthorizationPolicy',
      apiVersion: apiVersionOf('AuthorizationPolicy'),
      metadata: { name: '(not exported)', namespace: workload.metadata.namespace, labels: {}, annotations: {} },
      spec: { action: 'DENY', rules: [{ from: [{ source: { trustDomains } }], to }] },
    },
  ];
}

/** The east-west gateway sees no caller, so a policy for the whole mesh or namespace is left to the servers behind it. */
export function withPeersInMind(mesh: Mesh, workload: Workload, policies: Policy[]): Policy[] {
  if (!isEastWestGateway(workload)) return [...policies, ...privatePortPolicies(mesh, workload)];
  return policies.filter(({ spec }) => Object.keys(spec.selector?.matchLabels ?? {}).length > 0);
}
