// A question, resolved: who calls, what it dials, and what it sends.
import { InputError } from '../../base/errors.ts';
import { addHeader, getHeader, type Headers, removeHeader, setHeader, toFieldValue } from '../../base/headers.ts';
import type { HttpRequest } from '../../base/request.ts';
import { selects } from '../../controlplane/compile/matching.ts';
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

function requestOf({ method, headers: lines, token }: Question, authority: string, target: string): HttpRequest {
  const headers: Headers = [];
  for (const line of lines) {
    const colon = line.indexOf(':');
    addHeader(headers, line.slice(0, colon), toFieldValue(line.slice(colon + 1).trim()));
  }
  if (token) setHeader(headers, 'authorization', `Bearer ${token}`);
  const host = getHeader(headers, 'host');
  removeHeader(headers, 'host');
  const [, path, query = ''] = /^([^?#]*)([^#]*)/.exec(toWireText(target)) ?? [];
  return { method, scheme: 'http', authority: host ?? authority, path: path || '/', query, headers };
}

export function startTrip(mesh: InspectedMesh, question: Question): Trip {
  const notes = new Set<string>();
  const [, written, authority = '', target = ''] = URL_PARTS.exec(question.url) ?? [];
  const scheme = written?.toLowerCase() ?? (target ? 'http' : 'tcp');
  const dialled = dialledFrom(authority, DEFAULT_PORTS[scheme]);
  if (!dialled) throw new InputError(`${question.url} is not a URL such as http://cart/items, or tcp://db:5432`);
  const isTls = scheme === 'https' || scheme === 'tls';
  if (
    scheme !== 'http' &&
    (target.length > 1 || question.headers.length > 0 || question.method !== 'GET' || question.token || question.claims)
  )
    notes.add('Proxies see only a connection here, so the method, path, headers and token play no part.');
  const [caller, callerName] = callerOf(mesh, question, notes);
  const { trustDomain } = mesh.compiler.mesh;
  const { namespace } = caller.metadata;
  const serviceAccount = caller.serviceAccount || 'default';
  const principal = mesh.compiler.peerOf(caller).identity.replace('spiffe://', '');
  return {
    mesh,
    caller,
    callerName,
    peer: caller.meshed ? { principal, trustDomain, namespace, serviceAccount } : undefined,
    sourceIp: question.sourceIp ?? caller.addresses[0] ?? standInAddress(0),
    dialled,
    request: scheme === 'http' ? requestOf(question, authority, target) : undefined,
    serverName: isTls && dialled.byName ? dialled.address : '',
    claims: question.claims,
    notes,
  };
}
