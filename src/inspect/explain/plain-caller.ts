// A caller without a sidecar: no route or DestinationRule applies, and it reaches endpoints in plaintext.
import type { Endpoint } from '#proto/upstream';
import { cidrContains, parseIp } from '../../base/address.ts';
import { candidateHosts } from '../../base/host-names.ts';
import { membersOf, workloadAt } from '../../controlplane/compile/members.ts';
import { endpointOf } from '../../controlplane/compile/service.ts';
import { arrivalsAt } from './arrival.ts';
import type { Journey } from './explanation.ts';
import { similarHost } from './outbound.ts';
import type { Trip } from './trip.ts';

export function goDirect(trip: Trip): Journey {
  const { mesh } = trip.mesh.compiler;
  const { address, port } = trip.dialled;
  const failed = (reason: string): Journey => ({
    host: address,
    port,
    outcome: { verdict: 'unreachable', reason },
    destinations: [],
  });
  const reaching = (host: string, endpoints: Endpoint[]): Journey => {
    if (endpoints.length === 0) return failed(`${host} has no ready endpoint`);
    const workloads = arrivalsAt(trip, endpoints, { request: trip.request, serverName: '', originatesTls: false });
    return { host, port, destinations: [{ host, port, percent: 100, settings: [], workloads }] };
  };
  trip.notes.add('The caller has no sidecar, so no VirtualService or DestinationRule applies.');

  const workload = workloadAt(mesh, address);
  if (workload) return reaching(address, [{ ...endpointOf(mesh, workload, address), port }]);
  const ip = parseIp(address);
  const names = candidateHosts(address, trip.caller.metadata.namespace, mesh.dnsDomain);
  const service = mesh.definitions
    .all()
    .find(
      ({ host, addresses, external }) =>
        !external && (ip ? addresses.some((range) => cidrContains(range, ip)) : names.includes(host)),
    );
  if (!service) return failed(`${address} is no service or workload of the mesh${ip ? '' : similarHost(trip)}`);
  const servicePort = service.ports.find(({ number }) => number === port);
  if (!servicePort) return failed(`${service.host} has no port ${port}`);
  const endpoints = membersOf(mesh, service).flatMap((member) => {
    const target = member.serving ? member.portFor(servicePort) : undefined;
    return target === undefined ? [] : [{ ...endpointOf(mesh, member.workload, member.address), port: target }];
  });
  return reaching(service.host, endpoints);
}
