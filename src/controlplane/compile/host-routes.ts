// A cheap plan settles all that depends on the caller. Callers with the same plan then share one compiled result.
import { Protocol } from '#proto/common';
import type { Resource } from '#proto/discovery';
import { formatIp } from '../../base/address.ts';
import { identityKey } from '../../base/tracking.ts';
import { assignedAddress } from './assigned-addresses.ts';
import { type Caller, egressOn } from './caller.ts';
import { followAliases, importedPorts, importedService, type MeshService, referredService } from './catalog.ts';
import { isHeadless } from './definitions.ts';
import { trafficRuleFor } from './host-rules.ts';
import { termsCovering, uniqueBy } from './matching.ts';
import type { Mesh } from './mesh.ts';
import { compilePodHost, headlessAddresses } from './pod-names.ts';
import { compilePortRoutes, type HostPlan, type PortPlan, type Target } from './port-routes.ts';
import { admitsCaller, ruleSetOf, type RuleSet, virtualServiceFor } from './virtual-services.ts';

/** No listener of a Sidecar resource has this port, so the one without a port answers for it. */
const ANY_OTHER_PORT = -1;

function portPlan(caller: Caller, rules: RuleSet | undefined, port: Omit<PortPlan, 'rules' | 'barred'>): PortPlan {
  return { ...port, rules, barred: new Set(rules?.selective.filter((match) => !admitsCaller(match, caller))) };
}

/** `names` are those that a VirtualService may have for it, best first. */
function servicePorts(
  mesh: Mesh,
  caller: Caller,
  service: MeshService,
  names: string[],
  ports = service.ports,
): PortPlan[] {
  return ports.map(({ number, protocol }) => {
    const egress = egressOn(caller, number);
    const [virtual] = names.flatMap((name) => virtualServiceFor(mesh, caller, egress, name) ?? []);
    const rules = virtual && ruleSetOf(mesh, virtual.resource);
    return portPlan(caller, rules, { number, protocol: egress?.protocol ?? protocol, plainHost: service.host });
  });
}

/** For a host that is no service: the ports of a wildcard service that covers it, those that rules name, and the rest. */
function virtualPorts(mesh: Mesh, caller: Caller, host: string): PortPlan[] {
  const rulesOn = (port: number): RuleSet | undefined => {
    const virtual = virtualServiceFor(mesh, caller, egressOn(caller, port || ANY_OTHER_PORT), host);
    return virtual?.pattern === host ? ruleSetOf(mesh, virtual.resource) : undefined;
  };
  const named = [...caller.egress.flatMap(({ port }) => port || []), ...(rulesOn(0)?.ports ?? []), 0];
  const own = [...new Set(named)].flatMap((number) => {
    const rules = rulesOn(number);
    return rules ? [portPlan(caller, rules, { number, protocol: Protocol.UNSPECIFIED, plainHost: undefined })] : [];
  });
  if (own.length === 0) return [];
  const [cover] = termsCovering(host).flatMap((wildcard) => importedService(mesh, caller, wildcard) ?? []);
  const covered = cover ? servicePorts(mesh, caller, cover, [host], importedPorts(caller, cover)) : [];
  return uniqueBy([...covered, ...own], ({ number }) => number);
}

export function targetsOf(mesh: Mesh, caller: Caller, ports: readonly PortPlan[]): Map<string, Target> {
  const hosts = new Set(ports.flatMap(({ rules, plainHost }) => [...(rules?.targets ?? []), plainHost ?? []].flat()));
  return new Map(
    [...hosts].map((host) => {
      const service = followAliases(mesh, caller, referredService(mesh, caller, host));
      return [host, { service, rule: service && trafficRuleFor(mesh, caller, service) }];
    }),
  );
}

function keyOf({ ports, targets, registryOnly }: HostPlan): string {
  const portKeys = ports.map(({ number, protocol, rules, barred, plainHost }) => [
    number,
    protocol,
    plainHost,
    identityKey(rules, ...barred),
  ]);
  const targetKeys = [...targets.values()].map(({ service, rule }) => identityKey(service, rule));
  return [portKeys.join(';'), targetKeys.join(';'), registryOnly].join(' ');
}

function addressesOf(mesh: Mesh, service: MeshService): string[] {
  if (isHeadless(service.parts[0])) return headlessAddresses(mesh, service.parts[0]);
  const ranges = service.parts.flatMap(({ addresses, resource }) =>
    // A Service's external addresses lead to it, but are not what its name resolves to.
    addresses.filter((range) => resource.kind !== 'Service' || !resource.spec.externalIPs?.includes(formatIp(range))),
  );
  if (service.host.startsWith('*')) return [];
  const own = ranges.filter(({ bits, prefixLength }) => prefixLength === bits).map(formatIp);
  const assigned = own.length === 0 ? assignedAddress(mesh, service.host) : undefined;
  return assigned ? [assigned] : [...new Set(own)];
}

function portsOf(
  mesh: Mesh,
  caller: Caller,
  host: string,
  dialled: MeshService | undefined,
  service: MeshService | undefined,
): PortPlan[] {
  if (!dialled) return virtualPorts(mesh, caller, host);
  // An ExternalName is only another name: it does not add its target to the registry.
  if (!service || (service.parts[0].aliasOf !== undefined && caller.registryOnly)) return [];
  if (service === dialled) return servicePorts(mesh, caller, service, [host], importedPorts(caller, service));
  return servicePorts(mesh, caller, service, [host, service.host]);
}

export function compileHostRoutes(mesh: Mesh, caller: Caller, host: string): Resource | undefined {
  const dialled = importedService(mesh, caller, host);
  const service = followAliases(mesh, caller, dialled);
  const ports = portsOf(mesh, caller, host, dialled, service);
  if (ports.length === 0) return compilePodHost(mesh, caller, host);
  const plan = { ports, targets: targetsOf(mesh, caller, ports), registryOnly: caller.registryOnly };
  return mesh.shared(`host ${host} ${identityKey(service)} ${keyOf(plan)}`, (): Resource | undefined => {
    const routed = ports
      .map((port) => compilePortRoutes(mesh, plan, port))
      .filter(({ http, tcp }) => service !== undefined || http.length + tcp.length > 0);
    if (routed.length === 0) return undefined;
    return {
      kind: { $case: 'host', value: { host, addresses: service ? addressesOf(mesh, service) : [], ports: routed } },
    };
  });
}
