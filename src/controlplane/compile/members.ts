// Which workloads are behind a service, and on which of their ports. Both directions are here, so that they agree.
import { isIP } from 'node:net';
import { Resolution } from '#proto/upstream';
import { UNIX_PREFIX } from '../../resources/schema/names.ts';
import { compareText, Lookup, oldestFirst } from '../store/table.ts';
import { type EndpointSlice, type Workload, workloadOfSpec } from '../store/workload.ts';
import type { DefinedPort, Definition } from './definitions.ts';
import { type Labels, selects } from './matching.ts';
import type { Mesh } from './mesh.ts';

/** These tell services apart best, so that a workload finds few candidates under them. */
const TELLING_LABELS = ['app.kubernetes.io/name', 'app'];

export interface Member {
  readonly workload: Workload;
  readonly address: string;
  /** Whether it may get traffic. */
  readonly serving: boolean;
  readonly terminating: boolean;
  /** Nothing if it does not serve that port. */
  portFor(port: DefinedPort): number | undefined;
}

const labelTerms = (namespace: string, labels: Labels): string[] => [
  namespace,
  ...Object.entries(labels).map(([key, value]) => `${namespace} ${key}=${value}`),
];

const addressTerm = (namespace: string, address: string): string => `${namespace}@${address}`;

const workloadsByLabel = ({ store }: Mesh): Lookup<Workload> =>
  new Lookup(store.workloads, ({ metadata, labels }) => labelTerms(metadata.namespace, labels));

const workloadsByAddress = ({ store }: Mesh): Lookup<Workload> =>
  new Lookup(store.workloads, ({ addresses, hostNetwork }) => (hostNetwork ? [] : addresses));

const slicesByServiceAndAddress = ({ store }: Mesh): Lookup<EndpointSlice> =>
  new Lookup(store.table('EndpointSlice'), ({ metadata, service, endpoints }) => [
    `${metadata.namespace}/${service}`,
    ...endpoints.map(({ address }) => address),
  ]);

/** A selector is filed under one of its labels, a list under its addresses, and a Service with slices under its name. */
const definitionsByMembership = ({ definitions }: Mesh): Lookup<Definition> =>
  new Lookup(definitions, ({ metadata: { namespace, name }, members }) => {
    if (members.by === 'slices') return [`${namespace}/${name}`];
    if (members.by === 'list')
      return members.workloads.map(({ addresses }) => addressTerm(namespace, addresses[0] ?? ''));
    const entries = Object.entries(members.selector);
    const entry = entries.find(([key]) => TELLING_LABELS.includes(key)) ?? entries[0];
    return labelTerms(namespace, Object.fromEntries(entry ? [entry] : [])).slice(-1);
  });

const own = (ports: Readonly<Record<string, number>>, name: string): number | undefined =>
  Object.hasOwn(ports, name) ? ports[name] : undefined;

/** The one meshed or plain workload that has this address. A pod that is leaving yields to its successor. */
export function workloadAt(mesh: Mesh, address: string): Workload | undefined {
  const claimants = mesh.lookup(workloadsByAddress).get(address);
  // Any namespace can write a pod's address into an entry, which must not take mTLS from the calls to that pod.
  const pods = claimants.filter(({ kind }) => kind === 'Pod');
  const all = pods.length > 0 ? pods : claimants;
  const staying = all.filter(({ terminating }) => !terminating);
  const candidates = staying.length > 0 ? staying : all;
  return candidates.length === 1 ? candidates[0] : undefined;
}

export const publishesNotReady = ({ resource }: Definition): boolean =>
  resource.kind === 'Service' && resource.spec.publishNotReadyAddresses === true;

function directMember(definition: Definition, workload: Workload): Member {
  const bits = definition.resource.kind === 'Service' ? definition.addresses[0]?.bits : undefined;
  const address =
    workload.addresses.find((text) => isIP(text) === (bits === 128 ? 6 : bits && 4)) ?? workload.addresses[0] ?? '';
  const resolvesNames = definition.resolution === Resolution.DNS || definition.resolution === Resolution.DNS_FIRST;
  const isSocket = address.startsWith(UNIX_PREFIX);
  const reachable = resolvesNames ? address !== '' && !isSocket : isSocket || isIP(address) !== 0;
  // Kubernetes takes no notice of a pod's port that happens to have the name of the Service's.
  const goesByPortName = workload.kind !== 'Pod' || definition.resource.kind !== 'Service';
  const passing = definition.resource.kind === 'Service' ? definition.resource.passing : undefined;
  return {
    workload,
    address,
    serving:
      reachable &&
      (passing?.includes(workload.metadata.name) ?? true) &&
      (workload.ready || publishesNotReady(definition)),
    terminating: workload.terminating,
    portFor: ({ name, target }) => {
      const byName = goesByPortName ? own(workload.ports, name) : undefined;
      return typeof target === 'string' ? (own(workload.ports, target) ?? byName) : (byName ?? target);
    },
  };
}

function sliceMembers(mesh: Mesh, definition: Definition): Member[] {
  const { namespace, name } = definition.metadata;
  return mesh
    .lookup(slicesByServiceAndAddress)
    .get(`${namespace}/${name}`)
    .flatMap(({ ports, endpoints }) =>
      endpoints.map(({ address, ready, terminating, locality }) => {
        const plain = workloadOfSpec({ name: '', namespace }, { address });
        return {
          workload: workloadAt(mesh, address) ?? { ...plain, locality: locality ?? plain.locality },
          address,
          serving: ready || publishesNotReady(definition),
          terminating,
          portFor: (port: DefinedPort) => own(ports, port.name),
        };
      }),
    );
}

/** A listed endpoint that takes mTLS may be a workload of a local mesh, whose sidecar has a port of its own. */
function withSidecarPort(mesh: Mesh, listed: Workload): Workload {
  const known = listed.meshed ? workloadAt(mesh, listed.addresses[0] ?? '') : undefined;
  return known ? { ...listed, sidecarPort: known.sidecarPort } : listed;
}

export function membersOf(mesh: Mesh, definition: Definition): Member[] {
  const { members, metadata } = definition;
  if (members.by === 'slices') return sliceMembers(mesh, definition);
  if (members.by === 'list')
    return members.workloads.map((listed) => directMember(definition, withSidecarPort(mesh, listed)));
  // The whole namespace is watched only when there is no label to go by.
  const [wholeNamespace = '', ...terms] = labelTerms(metadata.namespace, members.selector);
  return mesh
    .lookup(workloadsByLabel)
    .narrowest(terms.length > 0 ? terms : [wholeNamespace])
    .filter(({ labels }) => selects(members.selector, labels))
    .map((workload) => directMember(definition, workload));
}

export interface ServedPort {
  readonly definition: Definition;
  readonly port: DefinedPort;
  readonly workloadPort: number;
  readonly serving: boolean;
}

function membershipsOf(mesh: Mesh, workload: Workload): [Definition, Member][] {
  const definitions = mesh.lookup(definitionsByMembership);
  const selecting = labelTerms(workload.metadata.namespace, workload.labels)
    .flatMap((term) => definitions.get(term))
    .filter(({ members }) => members.by === 'selector' && selects(members.selector, workload.labels))
    .map((definition): [Definition, Member] => [definition, directMember(definition, workload)]);
  // Only what its own namespace lists may declare ports on a workload.
  const { namespace } = workload.metadata;
  const terms = workload.addresses.flatMap((address) => [
    addressTerm(namespace, address),
    ...mesh
      .lookup(slicesByServiceAndAddress)
      .get(address)
      .filter(({ metadata }) => metadata.namespace === namespace)
      .map(({ service }) => `${namespace}/${service}`),
  ]);
  const listing = [...new Set(terms)]
    .flatMap((term) => definitions.get(term))
    .filter(({ external }) => !external)
    .flatMap((definition) =>
      membersOf(mesh, definition)
        .filter(({ address }) => workload.addresses.includes(address))
        .map((member): [Definition, Member] => [definition, member]),
    );
  return [...selecting, ...listing];
}

/** The service ports that lead to a workload, the oldest service's first. */
export function servedPorts(mesh: Mesh, workload: Workload): ServedPort[] {
  return membershipsOf(mesh, workload)
    .sort(([a], [b]) => oldestFirst(a, b) || compareText(a.host, b.host))
    .flatMap(([definition, member]) =>
      definition.ports.flatMap((port) => {
        const workloadPort = member.portFor(port);
        return workloadPort === undefined ? [] : [{ definition, port, workloadPort, serving: member.serving }];
      }),
    );
}
