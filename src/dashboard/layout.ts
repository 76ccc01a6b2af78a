// A layered drawing of a directed graph, callers on the left. It depends on which nodes and arcs there are, and not
// on their order or their traffic, so nothing moves until one comes or goes.

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Arc {
  readonly from: string;
  readonly to: string;
}

export interface Layout {
  readonly width: number;
  readonly height: number;
  /** The top left corner of each node. */
  readonly nodes: ReadonlyMap<string, Point>;
  /** By `arcKey`, from caller to callee. Points 0 and 1, 2 and 3 and so on are the two sides of a gap between layers. */
  readonly arcs: ReadonlyMap<string, readonly Point[]>;
}

export interface Room {
  readonly width: number;
  /** The least between layers. */
  readonly gap: number;
  /** Between the nodes of a layer. */
  readonly spacing: number;
}

export const NODE = { width: 184, height: 66 } as const;
const MARGIN = 28;
/** Between layers. A small graph is spread over the width that it has, up to this. */
const MAX_GAP = 380;
/** The room for an arc that passes through a layer. */
const LANE = 12;
const SWEEPS = 6;

/** A node, or the place where an arc passes through a layer. */
interface Slot {
  readonly layer: number;
  readonly room: number;
  readonly before: Slot[];
  readonly after: Slot[];
  /** Of its middle. */
  y: number;
}

export const arcKey = ({ from, to }: Arc): string => `${from} ${to}`;

/** Every node comes after its callers, except where that closes a cycle. */
function callOrder(ids: readonly string[], callees: ReadonlyMap<string, string[]>): string[] {
  const called = new Set([...callees.values()].flat());
  const seen = new Set<string>();
  const finished: string[] = [];
  const visit = (id: string): void => {
    if (seen.has(id)) return;
    seen.add(id);
    callees.get(id)?.forEach(visit);
    finished.push(id);
  };
  [...ids.filter((id) => !called.has(id)), ...ids].forEach(visit);
  return finished.reverse();
}

function layersOf(ids: readonly string[], arcs: readonly Arc[]): Map<string, number> {
  const callees = new Map<string, string[]>(ids.map((id) => [id, []]));
  for (const { from, to } of arcs) callees.get(from)?.push(to);
  const layers = new Map<string, number>();
  const done = new Set<string>();
  for (const id of callOrder(ids, callees)) {
    done.add(id);
    const next = (layers.get(id) ?? 0) + 1;
    for (const to of callees.get(id) ?? []) if (!done.has(to)) layers.set(to, Math.max(layers.get(to) ?? 0, next));
  }
  return layers;
}

/** Puts each slot as near to the middle of its neighbours as the others leave room for (pool adjacent violators). */
function settle(layer: Slot[], neighboursOf: (slot: Slot) => Slot[]): void {
  const wishes = layer.map((slot) => {
    const neighbours = neighboursOf(slot);
    return {
      slot,
      y: neighbours.length > 0 ? neighbours.reduce((sum, { y }) => sum + y, 0) / neighbours.length : slot.y,
    };
  });
  wishes.sort((a, b) => a.y - b.y);
  const blocks: { shift: number; slots: Slot[] }[] = [];
  let packed = 0;
  for (const { slot, y } of wishes) {
    slot.y = packed + slot.room / 2;
    packed += slot.room;
    let block = { shift: y - slot.y, slots: [slot] };
    for (let last = blocks.at(-1); last && last.shift > block.shift; last = blocks.at(-1)) {
      const slots = [...last.slots, ...block.slots];
      block = { shift: (last.shift * last.slots.length + block.shift * block.slots.length) / slots.length, slots };
      blocks.pop();
    }
    blocks.push(block);
  }
  for (const { shift, slots } of blocks) for (const slot of slots) slot.y += shift;
}

/** Arcs that share a side of a node fan out along it, in the order of where they lead. */
function anchor(slot: Slot, side: readonly Slot[], other: Slot): number {
  if (slot.room === LANE) return slot.y;
  const place = side.filter(({ y }) => y < other.y).length - (side.length - 1) / 2;
  return slot.y + place * Math.min(LANE, (NODE.height - 2 * LANE) / side.length);
}

/** An arc from a node to itself gets no points. */
export function layOut(nodeIds: readonly string[], allArcs: readonly Arc[], space: Room): Layout {
  const ids = nodeIds.toSorted();
  const arcs = allArcs.filter(({ from, to }) => from !== to).sort((a, b) => (arcKey(a) < arcKey(b) ? -1 : 1));
  const layerOf = layersOf(ids, arcs);
  const layers = Array.from({ length: Math.max(0, ...layerOf.values()) + 1 }, (): Slot[] => []);
  const add = (layer: number, room: number): Slot => {
    const slot = { layer, room, before: [], after: [], y: 0 };
    layers[layer]?.push(slot);
    return slot;
  };
  const slots = new Map(ids.map((id) => [id, add(layerOf.get(id) ?? 0, NODE.height + space.spacing)]));

  const chains = arcs.flatMap((arc) => {
    const [from, to] = [slots.get(arc.from), slots.get(arc.to)];
    if (!from || !to) return [];
    const backwards = from.layer > to.layer;
    const [first, last] = backwards ? [to, from] : [from, to];
    const hops: [Slot, Slot][] = [];
    for (let left = first; left.layer < last.layer;) {
      const right = left.layer + 1 === last.layer ? last : add(left.layer + 1, LANE);
      left.after.push(right);
      right.before.push(left);
      hops.push([left, right]);
      left = right;
    }
    return { key: arcKey(arc), hops, backwards };
  });

  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const layer of layers) settle(layer, ({ before }) => before);
    for (const layer of layers.toReversed()) settle(layer, ({ after }) => after);
  }
  for (const layer of layers) settle(layer, ({ before, after }) => (before.length > 0 ? before : after));

  const all = layers.flat();
  const top = all.reduce((least, { y, room }) => Math.min(least, y - room / 2), Infinity);
  for (const slot of all) slot.y += MARGIN - top;
  const spare = space.width - 2 * MARGIN - layers.length * NODE.width;
  const gap = Math.max(space.gap, Math.min(MAX_GAP, Math.floor(spare / Math.max(1, layers.length - 1))));
  const leftOf = ({ layer }: Slot): number => MARGIN + layer * (NODE.width + gap);
  const pointsOf = ({ hops, backwards }: (typeof chains)[number]): Point[] => {
    // Clear of an arc between the same two nodes that runs the other way.
    const aside = backwards ? LANE : 0;
    const points = hops.flatMap(([left, right]) => [
      { x: leftOf(left) + NODE.width, y: anchor(left, left.after, right) + (left.room === LANE ? 0 : aside) },
      { x: leftOf(right), y: anchor(right, right.before, left) + (right.room === LANE ? 0 : aside) },
    ]);
    return backwards ? points.reverse() : points;
  };
  return {
    width: 2 * MARGIN + layers.length * (NODE.width + gap) - gap,
    height: all.reduce((most, { y, room }) => Math.max(most, y + room / 2), 0) + MARGIN,
    nodes: new Map([...slots].map(([id, slot]) => [id, { x: leftOf(slot), y: slot.y - NODE.height / 2 }])),
    arcs: new Map(chains.map((chain) => [chain.key, pointsOf(chain)])),
  };
}
