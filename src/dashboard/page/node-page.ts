// The page of a service, or of any other node of the graph.
import type {
  EndpointView,
  Flow,
  GraphNode,
  Overview,
  PolicyView,
  RouteView,
  ServiceView,
} from '../../base/mesh-view.ts';
import { counted, NOTHING, SECURITY_NAMES, KIND_CAPTIONS } from '../format.ts';
import { sceneOf } from '../scene.ts';
import type { Answer } from './api.ts';
import { type Child, h } from './dom.ts';
import { drawScene, type Viewport } from './drawing.ts';
import { healthChecks } from './health-checks.ts';
import { hrefOf } from './location.ts';
import * as ui from './widgets.ts';

const STATE_TONES: Record<EndpointView['state'], ui.Tone> = { ready: 'good', draining: 'warn', 'not ready': 'bad' };

function endpoints({ host, endpoints: all }: ServiceView, { ejections }: Overview): Child {
  const ejectorsOf = ({ addresses }: EndpointView): string[] => {
    const own = ejections.filter(({ service, endpoint }) => service === host && addresses.includes(endpoint));
    return [...new Set(own.flatMap(({ by }) => by))];
  };
  const stateOf = (endpoint: EndpointView): Child => {
    const by = ejectorsOf(endpoint);
    if (by.length === 0) return ui.badge(STATE_TONES[endpoint.state], endpoint.state);
    const who = by.length > 2 ? counted(by.length, 'proxy', 'proxies') : by.join(' and ');
    return [ui.badge('bad', 'ejected'), ui.muted(` by ${who}`)];
  };
  const columns: ui.Column<EndpointView>[] = [
    { title: 'Endpoint', cell: ({ name }) => h('strong', {}, name || NOTHING) },
    { title: 'Address', cell: ({ addresses }) => ui.lines(addresses.map((address) => h('code', {}, address))) },
    { title: 'Subsets', cell: ({ subsets }) => subsets.join(', ') || ui.muted(NOTHING) },
    { title: 'Locality', cell: ({ locality }) => locality || ui.muted(NOTHING) },
    { title: 'State', cell: stateOf },
    { title: 'Security', cell: ({ security }) => ui.securityBadge(security) },
  ];
  const none = ui.empty('No endpoints', 'It selects no workload and lists none.');
  return ui.card('Endpoints', '', all.length > 0 ? ui.table(columns, all) : none);
}

const alternatives = (matches: string[]): Child =>
  matches.length > 0 ? ui.lines(matches.map((match, index) => [index > 0 && ui.muted('or '), match])) : 'anything';

const ROUTE_COLUMNS: ui.Column<RouteView>[] = [
  { title: 'Ports', cell: ({ ports }) => ports.join(', ') },
  { title: 'When', cell: ({ matches }) => alternatives(matches) },
  { title: 'Then', cell: ({ actions }) => ui.lines(actions) },
  { title: 'With', cell: ({ options }) => ui.muted(options.join(', ') || NOTHING) },
  { title: 'Rule', cell: ({ source }) => (source ? h('code', {}, source) : ui.muted('the default')) },
];

const POLICY_COLUMNS: ui.Column<PolicyView>[] = [
  { title: 'Policy', cell: ({ kind, name }) => [h('strong', {}, kind), ' ', name && h('code', {}, name)] },
  { title: 'Says', cell: ({ lines }) => ui.lines(lines) },
  { title: 'Applies to', cell: ({ only }) => only?.join(', ') ?? ui.muted('every endpoint') },
];

function configuration(service: ServiceView, overview: Overview): Child {
  const { routes, policies, namespace } = service;
  const order = `As a caller in ${namespace} sees them. The first that matches wins.`;
  const checks = overview.healthChecks.find((each) => service.host.startsWith(`${each.name}.${each.namespace}.svc.`));
  return [
    endpoints(service, overview),
    checks && healthChecks(checks),
    routes.length > 0 && ui.card('Routes', order, ui.table(ROUTE_COLUMNS, routes)),
    policies.length > 0 && ui.card('Policies', '', ui.table(POLICY_COLUMNS, policies)),
  ];
}

function flowCard(title: string, flows: Flow[], { nodes }: Overview): Child {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const end = (id: string, workload: string): Child => {
    const node = byId.get(id);
    return [node && ui.nodeLink(node), ' ', ui.muted(workload)];
  };
  const columns: ui.Column<Flow>[] = [
    { title: 'From', cell: ({ from, source }) => end(from, source) },
    { title: 'To', cell: ({ to, destination }) => end(to, destination) },
    { title: 'Protocol', cell: ({ protocol }) => protocol },
    ...ui.trafficColumns<Flow>((flow) => flow),
  ];
  const keyOf = (flow: Flow): string => [flow.source, flow.to, flow.destination, flow.protocol, flow.security].join();
  flows.sort((a, b) => keyOf(a).localeCompare(keyOf(b)));
  return flows.length > 0 && ui.card(title, '', ui.table(columns, flows, keyOf));
}

function heading({ name, namespace, kind }: GraphNode, service: ServiceView | undefined): Child {
  const ports = service?.ports.map(({ number, protocol }) => ui.badge('plain', `${number} ${protocol}`));
  const port = service?.ports[0]?.number ?? 80;
  const url = service && `http://${service.host}${port === 80 ? '' : `:${port}`}/`;
  return h(
    'div',
    { class: 'heading' },
    h('h1', {}, name),
    service ? h('code', {}, service.host) : ui.muted(KIND_CAPTIONS[kind]),
    ports,
    h('span', { class: 'spacer' }),
    namespace && h('a', { class: 'button', href: hrefOf('graph', { namespace }) }, `Graph of ${namespace}`),
    url && h('a', { class: 'button', href: hrefOf('explain', { url }) }, 'Explain a request'),
  );
}

export function nodePage(
  id: string,
  overview: Overview,
  service: Answer<ServiceView> | undefined,
  viewport: Viewport,
): Child {
  const node = overview.nodes.find((each) => each.id === id);
  if (!node) {
    const back = h('a', { href: hrefOf('graph') }, 'Go to the graph');
    return ui.card('Not found', '', ui.empty(`The mesh has no ${id}`, 'It may have been removed, or be idle. ', back));
  }
  const { incoming } = node;
  const scene = sceneOf(overview, (each) => each === node);
  const security = ui.tile('Security', SECURITY_NAMES[incoming?.security ?? 'none'], 'of what it receives');
  return [
    heading(node, service?.value),
    (incoming ?? node.service) && h('dl', { class: 'tiles' }, ui.trafficTiles(incoming), security),
    scene.nodes.length > 0 && ui.card('Traffic', '', drawScene(scene, viewport)),
    service?.value && configuration(service.value, overview),
    service?.error && ui.card('Configuration', '', ui.empty('It cannot be shown', service.error)),
    flowCard(
      'Receives',
      overview.flows.filter(({ to }) => to === id),
      overview,
    ),
    flowCard(
      'Sends',
      overview.flows.filter(({ from }) => from === id),
      overview,
    ),
  ];
}
