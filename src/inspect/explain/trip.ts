// A question, resolved: who calls, what it dials, and what it sends.
import { InputError } from '../../base/errors.ts';
import { DEFAULT_GATEWAY } from '../../base/gateway-labels.ts';
import { addHeader, getHeader, type Headers, removeHeader, setHeader, toFieldValue } from '../../base/headers.ts';
import type { HttpRequest } from '../../base/request.ts';
import { allGateways, isGateway } from '../../controlplane/compile/gateway/identity.ts';
import { selects, uniqueBy } from '../../controlplane/compile/matching.ts';
import { qualifiedName } from '../../controlplane/store/table.ts';
import { type Workload, workloadOfSpec } from '../../controlplane/store/workload.ts';
import type { Claims, PeerIdentity } from '../../policy/authorization.ts';
import { type DialledAddress, dialledFrom } from '../../policy/ways.ts';
import { toWireText } from '../../policy/wire-text.ts';
import { didYouMean } from '../../resources/spelling.ts';
import { type InspectedMesh, standInAddress } from '../mesh.ts';
import type { Question } from './question.ts';

const URL_PARTS = /^(?:(https?|tcp|tls):\/\/)?([^/?#@\s]*[^/?#@\s:])([/?]\S*)?$/i;
const DEFAULT_PORTS: Partial<Record<string, number>> = { http: 80, https: 443, tls: 443 };
const MAX_LISTED = 8;

export interface Trip {
  readonly mesh: InspectedMesh;
  readonly caller: Workload;
  readonly callerName: string;
  readonly peer: PeerIdentity | undefined;
  readonly sourceIp: string;
  /** The caller is a gateway, which has the request from a client. */
  readonly viaGateway: boolean;
  /** That client's address, if it was given. */
  readonly clientIp: string | undefined;
  readonly dialled: DialledAddress;
  /** Absent for a connection that is not HTTP. */
  readonly request: HttpRequest | undefined;
  /** Of the application's own TLS. */
  readonly serverName: string;
  readonly claims: Claims | undefined;
  readonly notes: Set<string>;
}

/** Replicas share it. */
export const ownerName = ({ metadata, owner }: Workload): string => `${metadata.namespace}/${owner}`;

function namedWorkload(workloads: Workload[], name: string): Workload {
  const found =
    workloads.find((each) => qualifiedName(each) === name) ?? workloads.find((each) => ownerName(each) === name);
  if (found) return found;
  const known = [...new Set(workloads.map(ownerName))];
  const elsewhere = known.find((each) => each.endsWith(name.slice(name.indexOf('/'))));
  const listed =
    known.length > 0
      ? `; the mesh has ${known.slice(0, MAX_LISTED).join(', ')}${known.length > MAX_LISTED ? ' and more' : ''}`
      : '; the mesh has none, so describe the caller by its service account';
  const longer = known.find((each) => each.startsWith(name));
  const meant = elsewhere ?? longer;
  throw new InputError(
    `there is no workload ${name}${meant ? `; did you mean "${meant}"?` : didYouMean(name, known) || listed}`,
  );
}

function callerOf(mesh: InspectedMesh, question: Question, notes: Set<string>): [Workload, string] {
  const { from, serviceAccount, labels, plaintext } = question;
  const qualify = (name: string): string => (name.includes('/') ? name : `${question.namespace}/${name}`);
  if (plaintext) return [workloadOfSpec({ name: '', namespace: question.namespace }, {}), 'a caller outside the mesh'];
  const workloads = mesh.compiler.mesh.store.workloads.all();
  if (from) return [namedWorkload(workloads, qualify(from)), qualify(from)];
  const [namespace = '', account = '', extra] = qualify(serviceAccount ?? 'default').split('/');
  if (!namespace || !account || extra !== undefined)
    throw new InputError(`${serviceAccount} is not of the form NAME or NAMESPACE/NAME`);
  const found = workloads.find(
    (each) =>
      each.meshed &&
      each.metadata.namespace === namespace &&
      selects(labels, each.labels) &&
      (!serviceAccount || (each.serviceAccount || 'default') === account),
  );
  if (found) return [found, ownerName(found)];
  notes.add('No meshed workload fits that description, so one is assumed.');
  return [
    { ...workloadOfSpec({ name: account, namespace }, { labels, serviceAccount: account }), meshed: true },
    `a workload in ${namespace}`,
  ];
}

/** The one that is named, or one replica of each, or else one as `weft install` would make it. */
function gatewaysOf(mesh: InspectedMesh, question: Question, notes: Set<string>): [Workload, ...Workload[]] {
  if (question.from) {
    const [named, name] = callerOf(mesh, question, notes);
    if (!isGateway(named)) throw new InputError(`${name} is not an ingress gateway`);
    return [named];
  }
  const [first, ...others] = uniqueBy(allGateways(mesh.compiler.mesh), ownerName);
  if (first) return [first, ...others];
  const { namespace, name, serviceAccount, labels } = DEFAULT_GATEWAY;
  notes.add(`The mesh has no ingress gateway, so one is assumed, which listens on 8080 and 8443 for ports 80 and 443.`);
  return [workloadOfSpec({ namespace, name }, { serviceAccount, labels, ports: { http: 8080, https: 8443 } })];
}

function requestOf(
  { method, headers: lines, token }: Question,
  scheme: 'http' | 'https',
  authority: string,
  target: string,
): HttpRequest {
  const headers: Headers = [];
  for (const line of lines) {
    const colon = line.indexOf(':');
    addHeader(headers, line.slice(0, colon), toFieldValue(line.slice(colon + 1).trim()));
  }
  if (token) setHeader(headers, 'authorization', `Bearer ${token}`);
  const host = getHeader(headers, 'host');
  removeHeader(headers, 'host');
  const [, path, query = ''] = /^([^?#]*)([^#]*)/.exec(toWireText(target)) ?? [];
  return { method, scheme, authority: host ?? authority, path: path || '/', query, headers };
}

function tripOf(
  mesh: InspectedMesh,
  question: Question,
  caller: Workload,
  callerName: string,
  notes: Set<string>,
): Trip {
  const viaGateway = question.ingress === true;
  const [, written, authority = '', target = ''] = URL_PARTS.exec(question.url) ?? [];
  const scheme = written?.toLowerCase() ?? (target ? 'http' : 'tcp');
  const dialled = dialledFrom(authority, DEFAULT_PORTS[scheme]);
  if (!dialled) throw new InputError(`${question.url} is not a URL such as http://cart/items, or tcp://db:5432`);
  const isTls = scheme === 'https' || scheme === 'tls';
  const isRequest = scheme === 'http' || (viaGateway && scheme === 'https');
  if (
    !isRequest &&
    (target.length > 1 || question.headers.length > 0 || question.method !== 'GET' || question.token || question.claims)
  )
    notes.add('Proxies see only a connection here, so the method, path, headers and token play no part.');
  const { trustDomain } = mesh.compiler.mesh;
  const { namespace } = caller.metadata;
  const serviceAccount = caller.serviceAccount || 'default';
  const principal = mesh.compiler.peerOf(caller).identity.replace('spiffe://', '');
  return {
    mesh,
    caller,
    callerName,
    peer: caller.meshed ? { principal, trustDomain, namespace, serviceAccount } : undefined,
    viaGateway,
    clientIp: viaGateway ? question.sourceIp : undefined,
    sourceIp: (viaGateway ? undefined : question.sourceIp) ?? caller.addresses[0] ?? standInAddress(0),
    dialled,
    request: isRequest ? requestOf(question, scheme, authority, target) : undefined,
    serverName: isTls && dialled.byName ? dialled.address : '',
    claims: question.claims,
    notes,
  };
}

/** One trip, or with several gateways one through each. */
export function startTrips(mesh: InspectedMesh, question: Question): [Trip, ...Trip[]] {
  const notes = new Set<string>();
  if (!question.ingress) return [tripOf(mesh, question, ...callerOf(mesh, question, notes), notes)];
  const through = (gateway: Workload): Trip =>
    tripOf(mesh, question, gateway, `a client, through the gateway ${ownerName(gateway)}`, notes);
  const [first, ...others] = gatewaysOf(mesh, question, notes);
  return [through(first), ...others.map(through)];
}
