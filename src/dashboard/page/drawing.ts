// A scene as SVG.
import type { Link, Traffic } from '../../base/mesh-view.ts';
import { counted, formatLatency, formatRate, formatShare, SECURITY_NAMES, KIND_CAPTIONS } from '../format.ts';
import { arcKey, type Layout, layOut, NODE, type Point, type Room } from '../layout.ts';
import type { Scene, SceneNode } from '../scene.ts';
import { type Child, classes, h, svg } from './dom.ts';
import { hrefOf } from './location.ts';
import { type Tone, toneOf } from './widgets.ts';

/** With more links than this, only those of the node under the pointer have labels. */
const MAX_LABELLED_LINKS = 20;
const MAX_ROOMY_NODES = 8;
const SPACES = {
  roomy: { gap: 190, spacing: 84 },
  labelled: { gap: 170, spacing: 30 },
  bare: { gap: 76, spacing: 18 },
};
/** Text stays legible: a drawing that would need less is scrolled. */
const SCALE = { least: 0.72, most: 1.1 };
const LABEL = { height: 20, perCharacter: 5.7, padding: 14, lock: 14 };
/** How far along its link a label may be, the best first. */
const LABEL_STOPS = [0.27, 0.4, 0.5, 0.6, 0.73];
const LOCK = 'M1 5h7v5H1zM2.5 5V3a2 2 0 0 1 4 0v2';

export interface Viewport {
  readonly width: number;
  /** The id of the node that has the pointer or the focus. */
  readonly pointed: string | undefined;
}

interface Label extends Point {
  readonly width: number;
}

let lastLayout: { key: string; layout: Layout } | undefined;

function layoutOf({ nodes, links }: Scene, room: Room): Layout {
  const ids = nodes.map(({ id }) => id);
  const key = [...ids, ...links.map(arcKey), String(room.width)].sort().join();
  if (lastLayout?.key !== key) lastLayout = { key, layout: layOut(ids, links, room) };
  return lastLayout.layout;
}

const clipped = (text: string, length: number): string =>
  text.length > length ? `${text.slice(0, length - 9)}…${text.slice(-8)}` : text;

/** The rate, then the worst news. */
function brief(traffic: Traffic): string {
  const { rate, errorRate, clientErrorRate, latencyMs } = traffic;
  const tone = toneOf(traffic);
  if (tone === 'bad') return `${formatRate(rate)} · ${formatShare(errorRate)} errors`;
  if (tone === 'warn') return `${formatRate(rate)} · ${formatShare(clientErrorRate)} 4xx`;
  return latencyMs ? `${formatRate(rate)} · p99 ${formatLatency(latencyMs.p99)}` : formatRate(rate);
}

const inFull = ({ rate, errorRate, clientErrorRate, latencyMs, security }: Traffic): string =>
  [
    formatRate(rate),
    `${formatShare(errorRate)} errors`,
    `${formatShare(clientErrorRate)} 4xx`,
    ...(latencyMs ? [`p50 ${formatLatency(latencyMs.p50)}`, `p99 ${formatLatency(latencyMs.p99)}`] : []),
    ...(security === 'none' ? [] : [SECURITY_NAMES[security]]),
  ].join(', ');

function subtitleOf({ kind, namespace, service, folded, ejected }: SceneNode): string {
  if (kind === 'outside' || kind === 'unrouted') return KIND_CAPTIONS[kind];
  if (kind === 'workload') return `${clipped(namespace, 17)} · workload`;
  const trouble = folded?.failing ? `${folded.failing} failing` : ejected > 0 && `${ejected} ejected`;
  if (!service) return `${counted(folded?.all ?? 0, 'service')}${trouble ? ` · ${trouble}` : ''}`;
  return `${clipped(namespace, 16)} · ${trouble || `${service.ready}/${service.endpoints} ready`}`;
}

function healthOf({ incoming, ejected, folded }: SceneNode): Tone {
  const tone = incoming && toneOf(incoming);
  if (tone === 'bad' || folded?.failing) return 'bad';
  if (tone === 'warn' || ejected > 0) return 'warn';
  return incoming ? 'good' : 'plain';
}

function drawNode(node: SceneNode, { x, y }: Point, faded: boolean): Child {
  const { id, kind, name, namespace, incoming } = node;
  const href = kind === 'namespace' ? hrefOf('graph', { namespace }) : hrefOf(id);
  const description = `${name}, ${subtitleOf(node)}${incoming ? `, ${inFull(incoming)}` : ''}`;
  const top = incoming ? 21 : 29;
  return svg(
    'a',
    {
      href,
      'data-key': id,
      'data-node': id,
      class: classes('node', kind, node.context && 'context', faded && 'faded'),
    },
    svg('title', {}, description),
    kind === 'namespace' && svg('rect', { x: x + 5, y: y - 5, ...NODE, rx: 9 }),
    svg('rect', { x, y, ...NODE, rx: 9 }),
    svg('circle', { cx: x + 16, cy: y + top - 4.5, r: 4, class: healthOf(node) }),
    svg('text', { x: x + 27, y: y + top, class: 'name' }, clipped(name, 20)),
    svg('text', { x: x + 12, y: y + top + 17, class: 'muted' }, subtitleOf(node)),
    incoming && svg('text', { x: x + 12, y: y + top + 34, class: toneOf(incoming) }, brief(incoming)),
  );
}

function pathThrough(points: readonly Point[]): string {
  const steps = points.map(({ x, y }, index) => {
    const previous = points[index - 1];
    if (!previous) return `M${x} ${y}`;
    const middle = (previous.x + x) / 2;
    return index % 2 === 1 ? `C${middle} ${previous.y} ${middle} ${y} ${x} ${y}` : `L${x} ${y}`;
  });
  return steps.join('');
}

const loopAt = ({ x, y }: Point): string => `M${x + NODE.width - 52} ${y}c0 -22 32 -22 32 0`;

/** On the link, and clear of the labels that are there already. Without such a place, it has only its tooltip. */
function placeLabel(
  points: readonly Point[],
  stops: number[],
  width: number,
  taken: readonly Label[],
): Label | undefined {
  const candidates = stops.flatMap((t) =>
    points.flatMap((end, index) => {
      const start = points[index - 1];
      if (!start) return [];
      const along = 1.5 * t * (1 - t) + t ** 3;
      const slack = Math.max(0, (Math.abs(end.x - start.x) - width) / 2 - LABEL.padding);
      const aside = Math.max(-slack, Math.min(slack, (end.x - start.x) * (along - 0.5)));
      return { x: (start.x + end.x) / 2 + aside, y: start.y + (end.y - start.y) * t * t * (3 - 2 * t), width };
    }),
  );
  const isClear = ({ x, y }: Label): boolean =>
    taken.every(
      (other) => Math.abs(other.y - y) > LABEL.height + 2 || Math.abs(other.x - x) > (other.width + width) / 2,
    );
  return candidates.find(isClear);
}

function drawLabels(links: readonly Link[], layout: Layout): Child {
  const taken: Label[] = [];
  // A short link has the fewest places to choose from, so it chooses first.
  const lengthOf = (link: Link): number => layout.arcs.get(arcKey(link))?.length ?? 0;
  const ordered = links.toSorted((a, b) => lengthOf(a) - lengthOf(b));
  return ordered.map((link) => {
    const text = brief(link);
    const lock = link.security === 'mtls' ? LABEL.lock : 0;
    const width = text.length * LABEL.perCharacter + LABEL.padding + lock;
    // Links cross in the middle of a gap, and bunch at the end that has more of them.
    const fansOut =
      links.filter(({ from }) => from === link.from).length > links.filter(({ to }) => to === link.to).length;
    const stops = LABEL_STOPS.map((t) => (fansOut ? 1 - t : t));
    const label = placeLabel(layout.arcs.get(arcKey(link)) ?? [], stops, width, taken);
    if (!label) return undefined;
    taken.push(label);
    return svg(
      'g',
      { class: `label ${toneOf(link)}`, transform: `translate(${label.x - width / 2} ${label.y - LABEL.height / 2})` },
      svg('rect', { width, height: LABEL.height, rx: LABEL.height / 2 }),
      lock > 0 && svg('path', { d: LOCK, class: 'lock', transform: 'translate(8 4.5)' }),
      svg('text', { x: (width + lock) / 2, y: 14 }, text),
    );
  });
}

function drawLink(link: Link, layout: Layout, title: string, faded: boolean): Child {
  const points = layout.arcs.get(arcKey(link));
  const corner = layout.nodes.get(link.from);
  const exposed = link.security === 'plaintext' || link.security === 'mixed';
  const attributes = {
    'data-key': arcKey(link),
    class: classes('link', toneOf(link), exposed && 'exposed', faded && 'faded'),
    d: points ? pathThrough(points) : corner && loopAt(corner),
    'stroke-width': Math.min(3.5, 1.2 + Math.log10(1 + link.rate) * 0.6).toFixed(1),
    'marker-end': `url(#arrow-${toneOf(link)})`,
  };
  return svg('path', attributes, svg('title', {}, `${title}: ${inFull(link)}`));
}

const arrow = (tone: Tone): Child =>
  svg(
    'marker',
    {
      id: `arrow-${tone}`,
      markerUnits: 'userSpaceOnUse',
      markerWidth: 9,
      markerHeight: 10,
      refX: 8,
      refY: 5,
      orient: 'auto',
    },
    svg('path', { d: 'M0 0.5L9 5L0 9.5z', class: `arrow ${tone}` }),
  );

export function drawScene(scene: Scene, viewport: Viewport): Child {
  const labelled = scene.links.length <= MAX_LABELLED_LINKS;
  const space = !labelled ? SPACES.bare : scene.nodes.length > MAX_ROOMY_NODES ? SPACES.labelled : SPACES.roomy;
  const layout = layoutOf(scene, { ...space, width: viewport.width / SCALE.most });
  const scale = Math.max(SCALE.least, Math.min(SCALE.most, viewport.width / layout.width));
  const names = new Map(scene.nodes.map(({ id, name }) => [id, name]));
  const links = scene.links.toSorted((a, b) => arcKey(a).localeCompare(arcKey(b)));
  const near = new Set(links.filter(({ from, to }) => from === viewport.pointed || to === viewport.pointed));
  const nearIds = new Set([...near].flatMap(({ from, to }) => [from, to]));
  // The keyboard goes through them as they are read.
  const placed = scene.nodes
    .map((node) => ({ node, at: layout.nodes.get(node.id) ?? { x: 0, y: 0 } }))
    .sort((a, b) => a.at.x - b.at.x || a.at.y - b.at.y);
  const size = { width: Math.floor(layout.width * scale), height: Math.floor(layout.height * scale) };
  const titleOf = ({ from, to }: Link): string => `${names.get(from)} to ${names.get(to)}`;
  return h(
    'div',
    { class: 'drawing' },
    svg(
      'svg',
      { ...size, viewBox: `0 0 ${layout.width} ${layout.height}`, role: 'group', 'aria-label': 'Service graph' },
      svg('defs', {}, (['plain', 'warn', 'bad'] as const).map(arrow)),
      svg(
        'g',
        {},
        links.map((link) => drawLink(link, layout, titleOf(link), near.size > 0 && !near.has(link))),
      ),
      svg(
        'g',
        {},
        placed.map(({ node, at }) => drawNode(node, at, near.size > 0 && !nearIds.has(node.id))),
      ),
      svg('g', { 'aria-hidden': 'true' }, drawLabels(near.size > 0 || !labelled ? [...near] : links, layout)),
    ),
  );
}

export function legend(): Child {
  const entry = (kind: string, text: string): Child =>
    h('li', {}, svg('svg', { width: 22, height: 10 }, svg('path', { d: 'M0 5H22', class: `link ${kind}` })), text);
  return h(
    'ul',
    { class: 'legend', 'aria-label': 'Legend' },
    h('li', {}, svg('svg', { width: 10, height: 11 }, svg('path', { d: LOCK, class: 'lock' })), 'mTLS'),
    entry('plain exposed', 'plaintext, all or some'),
    entry('warn', '4xx'),
    entry('bad', 'errors'),
  );
}
