// From traffic between workloads to a graph of services. A workload is drawn as the service that selects it.
import type { Flow, GraphNode, Link, Overview, Security, Traffic } from '../../base/mesh-view.ts';
import { groupBy } from '../compile/matching.ts';
import type { WorkloadName } from '../reports/snapshot.ts';
import { type Edge, figuresOf, type TrafficSummary } from '../reports/summary.ts';
import { compareText } from '../store/table.ts';
import type { ListedService } from './snapshot.ts';

type Node = Omit<GraphNode, 'incoming' | 'ejected'>;

const STRANGERS: Node = { id: 'outside/callers', kind: 'outside', name: 'unknown callers', namespace: '' };
const ELSEWHERE: Node = { id: 'outside/destinations', kind: 'outside', name: 'other destinations', namespace: '' };
/** Such as a gateway's 404s and redirects, and what REGISTRY_ONLY refuses. */
const NOWHERE: Node = { id: 'unrouted', kind: 'unrouted', name: 'no destination', namespace: '' };

export function securityOf(mtls: readonly (boolean | undefined)[]): Security {
  if (!mtls.includes(false)) return mtls.includes(true) ? 'mtls' : 'none';
  return mtls.includes(true) ? 'mixed' : 'plaintext';
}

const trafficOf = (edges: readonly Edge[]): Traffic => ({
  ...figuresOf(edges),
  security: securityOf(edges.map(({ mtls }) => mtls)),
});

const qualified = (name: WorkloadName | undefined): string => (name ? `${name.namespace}/${name.workload}` : '');

const serviceNode = ({ host, name, namespace, endpoints, ready }: ListedService): Node => ({
  id: `service/${namespace}/${host}`,
  kind: 'service',
  name,
  namespace,
  service: { host, endpoints, ready },
});

function locator(services: readonly ListedService[]): (edge: Edge) => [from: Node, to: Node] {
  const byHost = new Map(services.map((service) => [`${service.namespace}/${service.host}`, service]));
  const byWorkload = new Map<string, ListedService[]>();
  for (const service of services) {
    for (const key of service.workloads.map((workload) => `${service.namespace}/${workload}`))
      byWorkload.set(key, [...(byWorkload.get(key) ?? []), service]);
  }
  const ofWorkload = (workload: WorkloadName): Node => {
    const { namespace, app } = workload;
    const selecting = byWorkload.get(qualified(workload)) ?? [];
    const service = selecting.find(({ name }) => name === app) ?? selecting[0];
    const name = app || workload.workload;
    return service ? serviceNode(service) : { id: `workload/${namespace}/${name}`, kind: 'workload', name, namespace };
  };
  const target = ({ service: { host, namespace }, destination, mtls }: Edge): Node => {
    const service = byHost.get(`${namespace}/${host}`);
    if (service) return serviceNode(service);
    if (destination) return ofWorkload(destination);
    if (host) return { id: `outside/host/${host}`, kind: 'outside', name: host, namespace: '' };
    return mtls === undefined ? NOWHERE : ELSEWHERE;
  };
  return (edge) => [edge.source ? ofWorkload(edge.source) : STRANGERS, target(edge)];
}

export function graphOf(
  services: readonly ListedService[],
  { edges, ejections }: TrafficSummary,
): Pick<Overview, 'nodes' | 'links' | 'flows' | 'total'> {
  const nodes = new Map(services.map(serviceNode).map((node) => [node.id, node]));
  const locate = locator(services);
  const placed = edges.map((edge) => {
    const [from, to] = locate(edge);
    nodes.set(from.id, from).set(to.id, to);
    return { ...edge, from: from.id, to: to.id };
  });
  const incoming = new Map(groupBy(placed, ({ to }) => to).map((group) => [group[0].to, trafficOf(group)]));
  const ejected = new Map(
    groupBy(ejections, ({ service }) => service).map((group) => [
      group[0].service,
      new Set(group.map(({ endpoint }) => endpoint)).size,
    ]),
  );
  const links = groupBy(placed, ({ from, to }) => `${from} ${to}`).map((group): Link => ({
    from: group[0].from,
    to: group[0].to,
    ...trafficOf(group),
  }));
  const flows = placed.map(({ from, to, ...edge }): Flow => ({
    from,
    to,
    source: qualified(edge.source),
    service: edge.service.host,
    destination: qualified(edge.destination),
    protocol: edge.protocol,
    ...trafficOf([edge]),
  }));
  return {
    nodes: [...nodes.values()]
      .sort((a, b) => compareText(a.id, b.id))
      .map((node) => ({
        ...node,
        ejected: ejected.get(node.service?.host ?? '') ?? 0,
        incoming: incoming.get(node.id),
      })),
    links,
    flows,
    total: edges.length > 0 ? trafficOf(edges) : undefined,
  };
}
