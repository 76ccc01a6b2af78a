// One service's endpoints, routes and policies, from what the proxies are sent.
import { Protocol } from '#proto/common';
import type { Service } from '#proto/upstream';
import { joinHostPort } from '../../base/address.ts';
import { PROXY_KEY } from '../../base/discovery-keys.ts';
import type { EndpointView, PolicyView, ServiceView } from '../../base/mesh-view.ts';
import type { Caller } from '../compile/caller.ts';
import { type MeshService, referredService } from '../compile/catalog.ts';
import type { Compiler } from '../compile/compiler.ts';
import { compileHostRoutes } from '../compile/host-routes.ts';
import { groupBy, uniqueBy } from '../compile/matching.ts';
import { membersOf } from '../compile/members.ts';
import { reachableMembersOf } from '../compile/federation/remote-members.ts';
import type { Mesh } from '../compile/mesh.ts';
import { compileService } from '../compile/service.ts';
import type { Workload } from '../store/workload.ts';
import { inboundPolicies, outboundPolicies, wordsOf } from './describe-policies.ts';
import { describeRoutes, present } from './describe-routes.ts';
import { securityOf } from './graph.ts';

/** Without labels, and with no Sidecar resource to hide anything from it. */
const neighbourIn = (namespace: string): Caller => ({
  namespace,
  labels: {},
  sidecar: undefined,
  egress: [{ port: undefined, protocol: undefined, included: [{ namespace: '*', host: '*' }], excluded: [] }],
  registryOnly: false,
});

function endpointsOf(mesh: Mesh, { parts }: MeshService, { clusters }: Service): EndpointView[] {
  const uses = clusters.flatMap(({ subset, endpoints }) => endpoints.map((endpoint) => ({ subset, ...endpoint })));
  const byAddress = new Map(
    groupBy(uses, ({ address, port }) => joinHostPort(address, port)).map((group) => [
      joinHostPort(group[0].address, group[0].port),
      group,
    ]),
  );
  return parts.flatMap((part) =>
    reachableMembersOf(mesh, part).map((member): EndpointView => {
      const ports = new Set(part.ports.flatMap((port) => member.portFor(port) ?? []));
      const addresses = [...ports].map((port) => joinHostPort(member.address, port));
      const own = addresses.flatMap((address) => byAddress.get(address) ?? []);
      const { region, zone, subzone } = member.workload.locality;
      return {
        name: member.workload.metadata.name,
        addresses,
        subsets: [...new Set(own.flatMap(({ subset }) => subset || []))],
        locality: present(region, zone, subzone).join('/'),
        state: !member.serving ? 'not ready' : own.some(({ draining }) => draining) ? 'draining' : 'ready',
        security: securityOf(own.map(({ mtls }) => mtls)),
      };
    }),
  );
}

function guardsOf(compiler: Compiler, workloads: readonly Workload[]): PolicyView[] {
  const distinct = uniqueBy(workloads, ({ owner, labels }) => JSON.stringify([owner, labels]));
  const applied = distinct.flatMap((workload) => {
    const kind = compiler.resolve(workload, PROXY_KEY)?.kind;
    const inbound = kind?.$case === 'proxy' ? kind.value.inbound : undefined;
    return inbound ? inboundPolicies(inbound).map((policy) => ({ policy, owner: workload.owner })) : [];
  });
  return groupBy(applied, ({ policy }) => JSON.stringify(policy)).map((group) => ({
    ...group[0].policy,
    only: group.length < distinct.length ? [...new Set(group.map(({ owner }) => owner))] : undefined,
  }));
}

export function serviceViewOf(compiler: Compiler, namespace: string, host: string): ServiceView | undefined {
  const { mesh } = compiler;
  const caller = neighbourIn(namespace);
  const service = referredService(mesh, caller, host);
  const compiled = compileService(mesh, caller, host)?.kind;
  if (service?.namespace !== namespace || compiled?.$case !== 'service') return undefined;
  const routes = compileHostRoutes(mesh, caller, host)?.kind;
  const workloads = service.parts.flatMap((part) => membersOf(mesh, part)).map(({ workload }) => workload);
  const proxied = workloads.filter(({ meshed, metadata }) => meshed && metadata.name);
  return {
    host,
    namespace,
    kind: service.parts[0].resource.kind,
    ports: service.ports.map(({ number, name, protocol }) => ({
      number,
      name,
      protocol: protocol === Protocol.UNSPECIFIED ? 'detected' : wordsOf(protocol),
    })),
    endpoints: endpointsOf(mesh, service, compiled.value),
    routes: routes?.$case === 'host' ? describeRoutes(routes.value) : [],
    policies: [...outboundPolicies(compiled.value), ...guardsOf(compiler, proxied)],
  };
}
