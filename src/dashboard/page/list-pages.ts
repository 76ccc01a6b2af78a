import {
  type GraphNode,
  isTroubled,
  type Overview,
  type PeerView,
  type ProxyView,
  type Replica,
} from '../../base/mesh-view.ts';
import { counted, formatDate, formatSpan, NOTHING } from '../format.ts';
import { type Child, h } from './dom.ts';
import { type Filter, passes } from './location.ts';
import * as ui from './widgets.ts';

function endpointsOf({ service, ejected }: GraphNode): Child {
  const { ready = 0, endpoints = 0 } = service ?? {};
  const count = h('span', { class: ready < endpoints ? 'warn' : undefined }, `${ready}/${endpoints} ready`);
  return [endpoints > 0 ? count : ui.muted('none'), ejected > 0 && [' ', ui.badge('bad', `${ejected} ejected`)]];
}

const SERVICE_COLUMNS: ui.Column<GraphNode>[] = [
  { title: 'Service', cell: ui.nodeLink },
  { title: 'Namespace', cell: ({ namespace }) => namespace },
  { title: 'Endpoints', cell: endpointsOf },
  ...ui.trafficColumns<GraphNode>(({ incoming }) => incoming),
];

export function servicesPage({ nodes }: Overview, filter: Filter): Child {
  const all = nodes.filter(({ service }) => service);
  const shown = all.filter((node) => ui.nodePasses(filter, node));
  const none =
    all.length > 0 ? ui.nothingMatches('services') : ui.empty('No services yet', 'Add a Service or a ServiceEntry.');
  const content = shown.length > 0 ? ui.table(SERVICE_COLUMNS, shown, ({ id }) => id) : none;
  return ui.card('Services', `${shown.length} of ${all.length}, with what each receives`, content);
}

function stateOf({ state, error }: ProxyView): Child {
  const tone = isTroubled(state) ? 'bad' : state === 'synced' ? 'good' : 'plain';
  return [ui.badge(tone, state), error && h('div', { class: 'bad' }, error)];
}

function controlPlane({ at, replicas, proxies, rootExpiresAt }: Overview): Child {
  const served = (name: string): number => proxies.filter(({ connection }) => connection?.replica === name).length;
  const columns: ui.Column<Replica>[] = [
    { title: 'Replica', cell: ({ name }) => name },
    { title: 'State', cell: ({ ready }) => (ready ? ui.badge('good', 'ready') : ui.badge('bad', 'not ready')) },
    { title: 'Version', cell: ({ version }) => version },
    { title: 'Proxies', numeric: true, cell: ({ name }) => String(served(name)) },
    { title: 'Up for', numeric: true, cell: ({ startedAt }) => formatSpan(at - startedAt) },
  ];
  const note = `The root certificate is valid until ${formatDate(rootExpiresAt)}`;
  return ui.card('Control plane', note, ui.table(columns, replicas));
}

function peersCard({ at, federation }: Overview): Child {
  const peers = federation?.peers ?? [];
  const columns: ui.Column<PeerView>[] = [
    { title: 'Peer', cell: ({ name }) => h('strong', {}, name) },
    { title: 'Kind', cell: ({ kind }) => kind },
    { title: 'Trust domain', cell: ({ trustDomain }) => h('code', {}, trustDomain) },
    {
      title: 'State',
      cell: ({ state, detail }) => [
        ui.badge(state === 'established' ? 'good' : 'bad', state),
        detail && h('div', { class: 'bad' }, detail),
      ],
    },
    { title: 'Services', numeric: true, cell: ({ services }) => String(services) },
    {
      title: 'Fetched',
      numeric: true,
      cell: ({ fetchedAt }) => (fetchedAt ? `${formatSpan(at - fetchedAt)} ago` : NOTHING),
    },
  ];
  return peers.length > 0 && ui.card('Peers', counted(peers.length, 'peer'), ui.table(columns, peers));
}

export function proxiesPage(overview: Overview, filter: Filter): Child {
  const { at, proxies } = overview;
  const since = (time: number | undefined, suffix = ''): string => (time ? formatSpan(at - time) + suffix : NOTHING);
  const columns: ui.Column<ProxyView>[] = [
    { title: 'Proxy', cell: ({ name }) => h('strong', {}, name) },
    { title: 'Namespace', cell: ({ namespace }) => namespace },
    { title: 'State', cell: stateOf },
    { title: 'Identity', cell: ({ identity }) => h('code', {}, identity) },
    { title: 'Subscriptions', numeric: true, cell: ({ connection }) => String(connection?.subscriptions ?? NOTHING) },
    { title: 'Last update', numeric: true, cell: ({ connection }) => since(connection?.syncedAt, ' ago') },
    { title: 'Connected for', numeric: true, cell: ({ connection }) => since(connection?.since) },
  ];
  const shown = proxies
    .filter(({ namespace, name, state, identity }) => passes(filter, namespace, name, state, identity))
    .sort((a, b) => Number(isTroubled(b.state)) - Number(isTroubled(a.state)));
  const none =
    proxies.length > 0 ? ui.nothingMatches('proxies') : ui.empty('No proxies yet', 'No workload has a sidecar.');
  const content = shown.length > 0 ? ui.table(columns, shown, ({ namespace, name }) => `${namespace}/${name}`) : none;
  return [
    controlPlane(overview),
    peersCard(overview),
    ui.card('Proxies', counted(shown.length, 'proxy', 'proxies'), content),
  ];
}
