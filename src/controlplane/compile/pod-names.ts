// What DNS answers for a headless Service, and for the pods that have a name under it.
import { isIP } from 'node:net';
import type { Resource } from '#proto/discovery';
import { identityKey } from '../../base/tracking.ts';
import type { Workload } from '../store/workload.ts';
import type { Caller } from './caller.ts';
import { importedService } from './catalog.ts';
import { type Definition, isHeadless } from './definitions.ts';
import { membersOf, publishesNotReady } from './members.ts';
import type { Mesh } from './mesh.ts';

export function hostOfPod({ dnsName, metadata }: Workload, dnsDomain: string): string | undefined {
  return dnsName && `${dnsName}.${metadata.namespace}.svc.${dnsDomain}`;
}

export function headlessAddresses(mesh: Mesh, definition: Definition, podHost?: string): string[] {
  const { resource, members } = definition;
  const families = resource.kind === 'Service' ? resource.spec.ipFamilies : undefined;
  const addresses = membersOf(mesh, definition)
    .filter(({ serving, terminating }) => serving && (!terminating || publishesNotReady(definition)))
    .filter(({ workload }) => podHost === undefined || hostOfPod(workload, mesh.dnsDomain) === podHost)
    .flatMap(({ workload, address }) => (members.by === 'slices' ? [address] : workload.addresses))
    .filter((address) => isIP(address) !== 0 && (families?.includes(isIP(address) === 4 ? 'IPv4' : 'IPv6') ?? true));
  return [...new Set(addresses)].sort();
}

/** It has no routes: a connection to the address then follows those of the Service. */
export function compilePodHost(mesh: Mesh, caller: Caller, host: string): Resource | undefined {
  const definition = importedService(mesh, caller, host.slice(host.indexOf('.') + 1))?.parts[0];
  if (!definition || !isHeadless(definition)) return undefined;
  return mesh.shared(`pod ${host} ${identityKey(definition)}`, (): Resource | undefined => {
    const addresses = headlessAddresses(mesh, definition, host);
    return addresses.length > 0 ? { kind: { $case: 'host', value: { host, addresses, ports: [] } } } : undefined;
  });
}
