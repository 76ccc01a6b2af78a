// Who may probe a pod past its policies, and where.
import type { ProbeAccess } from '#proto/proxy';
import { isAgentAccount } from '../../kube/installation.ts';
import { portOfProbe, probesOf } from '../../resources/kinds/service-with-healthchecks.ts';
import { Lookup } from '../store/table.ts';
import type { Workload } from '../store/workload.ts';
import { spiffeIdOf } from './identity.ts';
import { selects } from './matching.ts';
import type { Mesh } from './mesh.ts';

/** Only one who may run pods in the control plane's namespace can make such a pod. */
export const isAgent = ({ systemNamespace }: Mesh, { metadata, serviceAccount, node }: Workload): boolean =>
  Boolean(node) && metadata.namespace === systemNamespace && isAgentAccount(serviceAccount);

const agentsByNode = (mesh: Mesh): Lookup<Workload> =>
  new Lookup(mesh.store.workloads, (workload) => (workload.node && isAgent(mesh, workload) ? [workload.node] : []));

/** Whether `caller` is an agent, and a probe of a pod on its node names the Secret. */
export function needsSecret(mesh: Mesh, caller: Workload, secret: { namespace: string; name: string }): boolean {
  if (!isAgent(mesh, caller)) return false;
  const pods = mesh.store.workloads.inNamespace(secret.namespace).filter(({ node }) => node === caller.node);
  return mesh.store
    .table('ServiceWithHealthchecks')
    .inNamespace(secret.namespace)
    .filter(({ spec }) => probesOf(spec).some(({ postgreSQL }) => postgreSQL?.authSecretName === secret.name))
    .some(({ spec }) => pods.some(({ labels }) => selects(spec.selector, labels)));
}

export function compileProbeAccess(mesh: Mesh, { metadata, labels, node }: Workload): ProbeAccess | undefined {
  if (!node) return undefined;
  const ports = mesh.store
    .table('ServiceWithHealthchecks')
    .inNamespace(metadata.namespace)
    .filter(({ spec }) => selects(spec.selector, labels))
    .flatMap(({ spec }) => probesOf(spec).map(portOfProbe));
  if (ports.length === 0) return undefined;
  const agents = mesh.lookup(agentsByNode).get(node);
  return {
    ports: [...new Set(ports)].sort((a, b) => a - b),
    agents: agents.map((agent) => ({ identity: spiffeIdOf(agent, mesh.trustDomain), name: agent.metadata.name })),
  };
}
