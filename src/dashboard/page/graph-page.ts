import { type GraphNode, isTroubled, type Overview } from '../../base/mesh-view.ts';
import { counted, formatShare, NOTHING } from '../format.ts';
import { type Scene, sceneOf } from '../scene.ts';
import { type Child, h } from './dom.ts';
import { drawScene, legend, type Viewport } from './drawing.ts';
import { type Filter, hrefOf } from './location.ts';
import { card, empty, nodeLink, nodePasses, nothingMatches, tile, trafficTiles } from './widgets.ts';

const MAX_IDLE_SHOWN = 40;

function summary({ total, flows, proxies }: Overview): Child {
  const rateOf = (security: string): number =>
    flows.reduce((sum, flow) => sum + (flow.security === security ? flow.rate : 0), 0);
  const [mtls, plaintext] = [rateOf('mtls'), rateOf('plaintext')];
  const troubled = proxies.filter(({ state }) => isTroubled(state)).length;
  const synced = proxies.filter(({ state }) => state === 'synced').length;
  const attention = h('a', { href: hrefOf('proxies') }, counted(troubled, 'needs attention', 'need attention'));
  return h(
    'dl',
    { class: 'tiles', 'aria-label': 'The whole mesh' },
    trafficTiles(total),
    tile('mTLS', mtls + plaintext > 0 ? formatShare(mtls / (mtls + plaintext)) : NOTHING, 'of all traffic'),
    troubled > 0
      ? tile('Proxies', `${synced}/${proxies.length}`, attention, 'bad')
      : tile('Proxies', `${synced}/${proxies.length}`, 'in sync'),
  );
}

function idleServices(idle: readonly GraphNode[], filter: Filter): Child {
  const more = idle.length - MAX_IDLE_SHOWN;
  const links = [
    ...idle.slice(0, MAX_IDLE_SHOWN).map(nodeLink),
    ...(more > 0 ? [h('a', { href: hrefOf('services', { ...filter }) }, `and ${more} more`)] : []),
  ];
  return card('Idle services', 'No traffic in the last 30 seconds', h('div', { class: 'chips' }, links));
}

function hintFor({ nodes }: Scene): string {
  if (nodes.some(({ kind }) => kind === 'namespace')) return 'Grouped by namespace. Open one to see its services.';
  return nodes.length > 0 ? 'Point at a service to follow its traffic. Open it for details.' : '';
}

export function graphPage(overview: Overview, filter: Filter, viewport: Viewport): Child {
  const wanted = overview.nodes.filter((node) => nodePasses(filter, node));
  const scene = sceneOf(overview, (node) => nodePasses(filter, node));
  const busy = new Set(overview.links.flatMap(({ from, to }) => [from, to]));
  const idle = wanted.filter(({ id }) => !busy.has(id));
  const content = (): Child => {
    if (scene.nodes.length > 0) return [drawScene(scene, viewport), legend()];
    if (overview.nodes.length === 0)
      return empty('No services yet', 'Add a Service, and workloads with sidecars. They appear here within seconds.');
    if (wanted.length === 0) return nothingMatches('graph');
    return empty('No traffic yet', 'Send a request through a sidecar, and it is drawn here within seconds.');
  };
  const whole = !filter.namespace && !filter.search;
  return [
    whole && summary(overview),
    card('Traffic', hintFor(scene), content()),
    idle.length > 0 && idleServices(idle, filter),
  ];
}
