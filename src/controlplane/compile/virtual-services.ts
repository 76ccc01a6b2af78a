// Finding a host's VirtualService, and laying its rules out with their delegates'.
import { hostCovers } from '../../base/host-names.ts';
import { identityKey } from '../../base/tracking.ts';
import type { TcpRoute, TlsRoute } from '../../resources/kinds/virtual-service.ts';
import { resourceId, type ResourceOf } from '../../resources/resource.ts';
import type { Destination } from '../../resources/schema/destination.ts';
import type { HttpMatchRequest, HttpRoute } from '../../resources/schema/http-route.ts';
import { Lookup } from '../store/table.ts';
import { type Caller, type Egress, imports } from './caller.ts';
import { mergeDelegated } from './delegates.ts';
import { audienceOf, qualifyHost, reaches, selects, specificity, termOfPattern, termsCovering } from './matching.ts';
import type { Mesh } from './mesh.ts';

type VirtualService = ResourceOf<'VirtualService'>;

export type SourceConditions = Pick<HttpMatchRequest, 'port' | 'sourceLabels' | 'sourceNamespace' | 'gateways'>;

export interface Rule<T> {
  /** Such as `VirtualService shop/cart http[2]`. */
  readonly source: string;
  /** Short names in it belong to this namespace. */
  readonly namespace: string;
  readonly spec: T;
}

export interface RuleSet {
  readonly http: readonly Rule<HttpRoute>[];
  readonly tls: readonly Rule<TlsRoute>[];
  readonly tcp: readonly Rule<TcpRoute>[];
  /** The matches that look at who is calling. */
  readonly selective: readonly SourceConditions[];
  /** Every host that traffic may be sent to. */
  readonly targets: readonly string[];
  /** Every port that a match names. */
  readonly ports: readonly number[];
}

interface Candidate {
  readonly resource: VirtualService;
  readonly pattern: string;
  readonly audience: readonly string[];
}

/** The hosts that it claims for sidecars. */
export function meshHostsOf({ metadata, spec }: VirtualService, dnsDomain: string): string[] {
  if (spec.gateways?.length && !spec.gateways.includes('mesh')) return [];
  return (spec.hosts ?? []).map((host) => qualifyHost(host, metadata.namespace, dnsDomain));
}

const byHost = ({ store, dnsDomain }: Mesh): Lookup<VirtualService> =>
  new Lookup(store.table('VirtualService'), (resource) => meshHostsOf(resource, dnsDomain).map(termOfPattern));

const audienceFor = (mesh: Mesh, { metadata, spec }: VirtualService): string[] =>
  audienceOf(spec.exportTo, mesh.config.defaultVirtualServiceExportTo ?? ['*'], metadata.namespace);

/** The oldest first among those with one pattern. */
function candidatesFor(mesh: Mesh, host: string): Candidate[] {
  return mesh.shared(`virtual ${host}`, () =>
    termsCovering(host)
      .flatMap((term) => mesh.lookup(byHost).get(term))
      .flatMap((resource) =>
        meshHostsOf(resource, mesh.dnsDomain)
          .filter((pattern) => hostCovers(pattern, host))
          .map((pattern) => ({ resource, pattern, audience: audienceFor(mesh, resource) })),
      ),
  );
}

const rankIn = (namespace: string, { resource, audience }: Candidate): number =>
  audience.includes('*') ? 2 : Number(resource.metadata.namespace !== namespace);

/** Its hosts for which another wins in every namespace that sees it. */
export function shadowedHosts(mesh: Mesh, resource: VirtualService): { host: string; by: string }[] {
  return meshHostsOf(resource, mesh.dnsDomain).flatMap((host) => {
    const rivals = candidatesFor(mesh, host).filter(({ pattern }) => pattern === host);
    const winners = audienceFor(mesh, resource)
      .map((namespace) =>
        rivals
          .filter(({ audience }) => reaches(audience, namespace))
          .sort((a, b) => rankIn(namespace, a) - rankIn(namespace, b)),
      )
      .flatMap(([best]) => (best ? [resourceId(best.resource)] : []));
    const [by] = winners;
    return by === undefined || winners.includes(resourceId(resource)) ? [] : [{ host, by }];
  });
}

/** The most specific host wins. Then one private to the caller's namespace, one exported to it by name, a public one. */
export function virtualServiceFor(
  mesh: Mesh,
  caller: Caller,
  egress: Egress | undefined,
  host: string,
): Candidate | undefined {
  const rank = (candidate: Candidate): number => rankIn(caller.namespace, candidate);
  return candidatesFor(mesh, host)
    .filter(
      ({ resource, audience }) =>
        reaches(audience, caller.namespace) && imports(egress, resource.metadata.namespace, host),
    )
    .sort((a, b) => specificity(b.pattern) - specificity(a.pattern) || rank(a) - rank(b))[0];
}

function rulesOf<T>(resource: VirtualService, list: string, specs: readonly T[] = []): Rule<T>[] {
  const { namespace } = resource.metadata;
  return specs.map((spec, index) => ({ source: `${resourceId(resource)} ${list}[${index}]`, namespace, spec }));
}

function withDelegate(mesh: Mesh, parent: Rule<HttpRoute>): Rule<HttpRoute>[] {
  const { delegate } = parent.spec;
  if (!delegate) return [parent];
  const child = mesh.store.find('VirtualService', delegate.namespace || parent.namespace, delegate.name ?? '');
  if (!child || child.spec.hosts?.length || !reaches(audienceFor(mesh, child), parent.namespace)) return [];
  // The parent's short names are its own namespace's, also where the child inherits them.
  const qualify = (to: Destination): Destination => ({
    ...to,
    host: qualifyHost(to.host, parent.namespace, mesh.dnsDomain),
  });
  const { mirror, mirrors } = parent.spec;
  const inherited = {
    ...parent.spec,
    mirror: mirror && qualify(mirror),
    mirrors: mirrors?.map((each) => ({ ...each, destination: qualify(each.destination) })),
  };
  return rulesOf(child, 'http', child.spec.http).flatMap((rule) => {
    const spec = mergeDelegated(inherited, rule.spec);
    return spec ? [{ ...rule, spec }] : [];
  });
}

function destinationsOf(spec: HttpRoute | TcpRoute | TlsRoute): Destination[] {
  const { mirror, mirrors = [] } = spec as Pick<HttpRoute, 'mirror' | 'mirrors'>;
  return [...[...(spec.route ?? []), ...mirrors].map(({ destination }) => destination), ...(mirror ? [mirror] : [])];
}

export function ruleSetOf(mesh: Mesh, resource: VirtualService): RuleSet {
  return mesh.shared(`rule set ${identityKey(resource)}`, () => {
    const http = rulesOf(resource, 'http', resource.spec.http).flatMap((rule) => withDelegate(mesh, rule));
    const tls = rulesOf(resource, 'tls', resource.spec.tls);
    const tcp = rulesOf(resource, 'tcp', resource.spec.tcp);
    const all = [...http, ...tls, ...tcp];
    const matches = all.flatMap(({ spec }): SourceConditions[] => spec.match ?? []);
    const targets = all.flatMap(({ spec, namespace }) =>
      destinationsOf(spec).map(({ host }) => qualifyHost(host, namespace, mesh.dnsDomain)),
    );
    return {
      http,
      tls,
      tcp,
      selective: matches.filter((match) => match.gateways?.length || match.sourceNamespace || match.sourceLabels),
      targets: [...new Set(targets)],
      ports: [...new Set(matches.flatMap(({ port }) => port || []))],
    };
  });
}

export function admitsCaller({ gateways, sourceLabels, sourceNamespace }: SourceConditions, caller: Caller): boolean {
  if (gateways?.length) return gateways.includes('mesh');
  return selects(sourceLabels, caller.labels) && (!sourceNamespace || sourceNamespace === caller.namespace);
}
