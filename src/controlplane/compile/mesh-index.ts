import { networkOf, parseIp } from '../../base/address.ts';
import { hostKey, portKey } from '../../base/discovery-keys.ts';
import type { Named, Table } from '../store/table.ts';
import type { Workload } from '../store/workload.ts';
import { claimedPorts } from './addresses.ts';
import { ASSIGNED_RANGE, needsAddress } from './assigned-addresses.ts';
import type { Definition } from './definitions.ts';
import { Fingerprints, type IndexEntry } from './fingerprints.ts';
import type { Mesh } from './mesh.ts';
import { hostOfPod } from './pod-names.ts';
import { meshHostsOf } from './virtual-services.ts';

/** About what one node gives its pods, so that the index changes with nodes and not with pods. */
const BLOCK_LENGTHS = { 32: 24, 128: 64 };

const entriesOfDefinition = (definition: Definition): IndexEntry[] => [
  hostKey(definition.host),
  ...(needsAddress(definition) ? [ASSIGNED_RANGE] : definition.addresses),
  ...claimedPorts(definition).map(portKey),
];

const entriesOfWorkload = ({ addresses }: Workload): IndexEntry[] =>
  addresses.flatMap((address) => parseIp(address) ?? []).map((ip) => networkOf(ip, BLOCK_LENGTHS[ip.bits]));

/** Holds every key that may have an answer for some proxy, and follows the store from now on. */
export function indexMesh({ store, definitions, dnsDomain }: Mesh): Fingerprints {
  const fingerprints = new Fingerprints();
  const follow = <T extends Named>(table: Table<T>, entriesOf: (record: T) => IndexEntry[]): void =>
    void table.follow((before, after) =>
      fingerprints.replace(before ? entriesOf(before) : [], after ? entriesOf(after) : []),
    );
  follow(definitions, entriesOfDefinition);
  follow(store.workloads, entriesOfWorkload);
  follow(store.workloads, (workload) => [hostOfPod(workload, dnsDomain) ?? []].flat().map(hostKey));
  follow(store.table('VirtualService'), (resource) => meshHostsOf(resource, dnsDomain).map(hostKey));
  return fingerprints;
}
