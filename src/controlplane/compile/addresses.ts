// For connections that name no host: whose an address is, and what may be behind a port.
import { Protocol } from '#proto/common';
import type { AddressedHost, AddressOwner, Resource, WorkloadPort } from '#proto/discovery';
import { cidrContains, formatIp, type Ip } from '../../base/address.ts';
import { identityKey } from '../../base/tracking.ts';
import { Lookup, oldestFirst } from '../store/table.ts';
import type { Workload } from '../store/workload.ts';
import { hostAssigned } from './assigned-addresses.ts';
import { type Caller, importsNamespace } from './caller.ts';
import { importedPorts, importedService, type MeshService, serviceThrough } from './catalog.ts';
import { type DefinedPort, type Definition, isHeadless } from './definitions.ts';
import { uniqueBy } from './matching.ts';
import { servedPorts, workloadAt } from './members.ts';
import type { Mesh } from './mesh.ts';
import { acceptsMtls, mtlsModesOf } from './peer-modes.ts';
import { mayBeTcp, protocolOfPort } from './protocols.ts';
import { endpointOf } from './service.ts';

/** Few services have a range, so they are all filed together. */
const RANGES = 'ranges';

const byAddress = ({ definitions }: Mesh): Lookup<Definition> =>
  new Lookup(definitions, ({ addresses }) =>
    addresses.map((range) => (range.prefixLength === range.bits ? formatIp(range) : RANGES)),
  );

const claimsPort = ({ resource, addresses }: Definition, { protocol }: DefinedPort): boolean =>
  resource.kind === 'ServiceEntry' && addresses.length === 0 && mayBeTcp(protocol);

const namesTraffic = ({ protocol }: DefinedPort): boolean => protocol !== Protocol.TCP;

/** The ports about which `PortClaim` has something to say because of this definition. */
export const claimedPorts = (definition: Definition): number[] =>
  definition.ports.filter((port) => namesTraffic(port) || claimsPort(definition, port)).map(({ number }) => number);

const byClaim = ({ definitions }: Mesh): Lookup<Definition> =>
  new Lookup(definitions, (definition) =>
    definition.ports.flatMap((port) => [
      ...(claimsPort(definition, port) ? [`tcp ${port.number}`] : []),
      ...(namesTraffic(port) ? [`named ${port.number}`] : []),
    ]),
  );

const ownFirst = ({ namespace }: Caller, a: Definition, b: Definition): number =>
  Number(b.metadata.namespace === namespace) - Number(a.metadata.namespace === namespace);

function hostsAt(mesh: Mesh, caller: Caller, ip: Ip): AddressedHost[] {
  const address = formatIp(ip);
  const lookup = mesh.lookup(byAddress);
  const closeness = ({ addresses }: Definition): number =>
    Math.max(-1, ...addresses.filter((range) => cidrContains(range, ip)).map(({ prefixLength }) => prefixLength));
  const isEntry = ({ resource }: Definition): number => Number(resource.kind === 'ServiceEntry');
  const declared = [...lookup.unordered(address), ...lookup.unordered(RANGES)]
    .filter((definition) => closeness(definition) >= 0)
    .sort(
      (a, b) => closeness(b) - closeness(a) || isEntry(a) - isEntry(b) || ownFirst(caller, a, b) || oldestFirst(a, b),
    )
    .map((definition) => serviceThrough(mesh, caller, definition));
  const assigned = hostAssigned(mesh, address);
  const services = [assigned === undefined ? undefined : importedService(mesh, caller, assigned), ...declared];
  return uniqueBy(
    services.filter((service): service is MeshService => service !== undefined),
    ({ host }) => host,
  ).map((service) => ({
    host: service.host,
    ports: importedPorts(caller, service).map(({ number }) => number),
  }));
}

function workloadPortsOf(mesh: Mesh, caller: Caller, workload: Workload): WorkloadPort[] {
  const served = servedPorts(mesh, workload);
  const declared = [
    ...served.map(({ workloadPort, port }) => ({ number: workloadPort, protocol: port.protocol })),
    ...Object.entries(workload.kind === 'Pod' ? {} : workload.ports).map(([name, number]) => ({
      number,
      protocol: protocolOfPort(number, name),
    })),
    ...[...Object.keys(mtlsModesOf(mesh, workload).portMtls), ...(workload.inboundCapture?.ports ?? [])].map(
      (port) => ({
        number: Number(port),
        protocol: protocolOfPort(Number(port)),
      }),
    ),
  ];
  return uniqueBy(declared, ({ number }) => number).map(({ number, protocol }) => {
    // The proxy looks the dialled port up among the service's, so only a port that keeps its number counts.
    const headless = served.find(
      ({ definition, port, workloadPort, serving }) =>
        serving &&
        workloadPort === number &&
        port.number === number &&
        isHeadless(definition) &&
        serviceThrough(mesh, caller, definition),
    );
    return {
      number,
      protocol,
      mtls: acceptsMtls(mesh, workload, number),
      headlessHost: headless?.definition.host ?? '',
    };
  });
}

export function compileAddressOwner(mesh: Mesh, caller: Caller, ip: Ip): Resource | undefined {
  const address = formatIp(ip);
  const hosts = hostsAt(mesh, caller, ip);
  const found = workloadAt(mesh, address);
  const ports = found ? workloadPortsOf(mesh, caller, found) : [];
  const isKnown =
    ports.some(({ headlessHost }) => headlessHost !== '') ||
    (found?.meshed && importsNamespace(caller, found.metadata.namespace, mesh.dnsDomain));
  const workload = isKnown ? found : undefined;
  if (hosts.length === 0 && !workload) return undefined;
  const workloadPorts = workload ? ports : [];
  return mesh.shared(
    `address ${address} ${identityKey(workload)} ${JSON.stringify([hosts, workloadPorts])}`,
    (): Resource => {
      const value: AddressOwner = { hosts, workload: undefined, workloadPorts };
      if (workload) value.workload = { ...endpointOf(mesh, workload, address), mtls: acceptsMtls(mesh, workload, 0) };
      return { kind: { $case: 'address', value } };
    },
  );
}

export function compilePortClaim(mesh: Mesh, caller: Caller, port: number): Resource | undefined {
  const lookup = mesh.lookup(byClaim);
  const isOpen = (definition: Definition): boolean => {
    const service = serviceThrough(mesh, caller, definition);
    return service !== undefined && importedPorts(caller, service).some(({ number }) => number === port);
  };
  const tcpHost =
    lookup
      .get(`tcp ${port}`)
      .sort((a, b) => ownFirst(caller, a, b))
      .find(isOpen)?.host ?? '';
  let namedByTraffic = false;
  // Most services may have this port, and the first that the caller sees settles it.
  for (const definition of lookup.unordered(`named ${port}`)) if ((namedByTraffic = isOpen(definition))) break;
  if (tcpHost === '' && !namedByTraffic) return undefined;
  return mesh.shared(`port ${tcpHost} ${namedByTraffic}`, (): Resource => ({
    kind: { $case: 'port', value: { tcpHost, namedByTraffic } },
  }));
}
