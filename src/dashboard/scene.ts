// Which part of the graph is drawn. What would be too much to read is folded into one node for each namespace.
import type { GraphNode, Link, Overview, Security, Traffic } from '../base/mesh-view.ts';
import { arcKey } from './layout.ts';

const MAX_LEGIBLE_NODES = 30;
const FAILING_ERROR_RATE = 0.01;

export const isFailing = ({ errorRate }: Traffic): boolean => errorRate >= FAILING_ERROR_RATE;

export interface SceneNode extends Omit<GraphNode, 'kind'> {
  readonly kind: GraphNode['kind'] | 'namespace';
  /** How many nodes a namespace stands for, and how many of them fail, which their sum may hide. */
  readonly folded?: { readonly all: number; readonly failing: number };
  /** Shown only because it talks to a node that was asked for. */
  readonly context: boolean;
}

export interface Scene {
  readonly nodes: SceneNode[];
  readonly links: Link[];
}

function commonSecurity(parts: readonly Traffic[]): Security {
  const [first = 'none', second] = new Set(parts.map(({ security }) => security).filter((each) => each !== 'none'));
  return second ? 'mixed' : first;
}

/** Percentiles do not add up, so a sum of several has no latency. */
export function sumOf(parts: readonly Traffic[]): Traffic | undefined {
  if (parts.length < 2) return parts[0];
  const sum = (valueOf: (part: Traffic) => number): number => parts.reduce((total, part) => total + valueOf(part), 0);
  const rate = sum((part) => part.rate);
  return {
    rate,
    errorRate: sum((part) => part.rate * part.errorRate) / (rate || 1),
    clientErrorRate: sum((part) => part.rate * part.clientErrorRate) / (rate || 1),
    requestBytesPerSecond: sum((part) => part.requestBytesPerSecond),
    responseBytesPerSecond: sum((part) => part.responseBytesPerSecond),
    security: commonSecurity(parts),
  };
}

function grouped<T>(items: readonly T[], keyOf: (item: T) => string): [T, ...T[]][] {
  const groups = new Map<string, [T, ...T[]]>();
  for (const item of items) if (!groups.get(keyOf(item))?.push(item)) groups.set(keyOf(item), [item]);
  return [...groups.values()];
}

function fold({ nodes, links }: Scene, shouldFold: (node: SceneNode) => boolean): Scene {
  const folding = nodes.filter((node) => node.namespace && shouldFold(node));
  const groups = grouped(folding, ({ namespace }) => namespace).filter((members) => members.length > 1);
  const idOf = new Map(groups.flat().map(({ id, namespace }) => [id, `namespace/${namespace}`]));
  const namespaces = groups.map((members): SceneNode => ({
    id: `namespace/${members[0].namespace}`,
    kind: 'namespace',
    name: members[0].namespace,
    namespace: members[0].namespace,
    folded: { all: members.length, failing: members.filter(({ incoming }) => incoming && isFailing(incoming)).length },
    context: members.every(({ context }) => context),
    ejected: members.reduce((total, { ejected }) => total + ejected, 0),
    incoming: sumOf(members.flatMap(({ incoming }) => incoming ?? [])),
  }));
  const moved = links
    .filter(({ from, to }) => !idOf.has(from) || idOf.get(from) !== idOf.get(to))
    .map((link) => ({ ...link, from: idOf.get(link.from) ?? link.from, to: idOf.get(link.to) ?? link.to }));
  return {
    nodes: [...nodes.filter(({ id }) => !idOf.has(id)), ...namespaces],
    links: grouped(moved, arcKey).map((parts) => ({
      ...(sumOf(parts) ?? parts[0]),
      from: parts[0].from,
      to: parts[0].to,
    })),
  };
}

/** The wanted nodes that have traffic, and those that they talk to. */
export function sceneOf(graph: Pick<Overview, 'nodes' | 'links'>, isWanted: (node: GraphNode) => boolean): Scene {
  const wanted = new Set(graph.nodes.filter(isWanted).map(({ id }) => id));
  const links = graph.links.filter(({ from, to }) => wanted.has(from) || wanted.has(to));
  const linked = new Set(links.flatMap(({ from, to }) => [from, to]));
  const nodes = graph.nodes
    .filter(({ id }) => linked.has(id))
    .map((node) => ({ ...node, context: !wanted.has(node.id) }));
  const whole = { nodes, links };
  if (nodes.length <= MAX_LEGIBLE_NODES) return whole;
  const focus = nodes.filter(({ context, namespace }) => !context && namespace);
  const namespaces = new Set(focus.map(({ namespace }) => namespace));
  const foldsAll = focus.length > MAX_LEGIBLE_NODES && namespaces.size > 1;
  return fold(whole, ({ context }) => context || foldsAll);
}
