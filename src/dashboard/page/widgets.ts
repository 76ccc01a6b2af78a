// The parts that several pages are made of.
import type { GraphNode, Security, Traffic } from '../../base/mesh-view.ts';
import { formatLatency, formatRate, formatShare, NOTHING, SECURITY_NAMES } from '../format.ts';
import { isFailing } from '../scene.ts';
import { type Child, classes, h } from './dom.ts';
import { type Filter, hrefOf, passes } from './location.ts';

export type Tone = 'good' | 'warn' | 'bad' | 'plain';

export interface Column<T> {
  readonly title: string;
  readonly numeric?: boolean;
  cell(row: T): Child;
}

export const MAX_ROWS = 500;
const NOTABLE_CLIENT_ERROR_RATE = 0.1;
const SECURITY_TONES: Record<Security, Tone> = { mtls: 'good', plaintext: 'warn', mixed: 'warn', none: 'plain' };

export const errorTone = (traffic: Traffic): Tone => (isFailing(traffic) ? 'bad' : 'plain');

export const clientErrorTone = ({ clientErrorRate }: Traffic): Tone =>
  clientErrorRate >= NOTABLE_CLIENT_ERROR_RATE ? 'warn' : 'plain';

export const toneOf = (traffic: Traffic): Tone => (isFailing(traffic) ? 'bad' : clientErrorTone(traffic));

export const nodePasses = (filter: Filter, { namespace, name }: GraphNode): boolean => passes(filter, namespace, name);

export const badge = (tone: Tone, text: string): Child => h('span', { class: `badge ${tone}` }, text);

export const muted = (...children: Child[]): Child => h('span', { class: 'muted' }, children);

export const lines = (texts: readonly Child[]): Child => texts.map((text) => h('div', {}, text));

export const securityBadge = (security: Security): Child =>
  security === 'none' ? muted(NOTHING) : badge(SECURITY_TONES[security], SECURITY_NAMES[security]);

export const nodeLink = ({ id, name }: GraphNode): Child => h('a', { href: hrefOf(id) }, name);

export const empty = (title: string, ...advice: Child[]): Child =>
  h('div', { class: 'empty' }, h('strong', {}, title), h('p', {}, advice));

export const nothingMatches = (path: string): Child =>
  empty('Nothing matches', h('a', { href: hrefOf(path) }, 'Clear the filter'));

export const card = (title: string, note: Child, ...content: Child[]): Child =>
  h('section', { class: 'card', 'data-key': title }, h('header', {}, h('h2', {}, title), muted(note)), content);

export const tile = (label: string, value: string, note: Child, tone: Tone = 'plain'): Child =>
  h('div', { class: 'tile' }, h('dt', {}, label), h('dd', { class: tone }, value), h('dd', { class: 'note' }, note));

export const entries = (rows: readonly [label: Child, content: Child][]): Child =>
  h(
    'dl',
    { class: 'entries' },
    rows.map(([label, content]) => h('div', {}, h('dt', {}, label), h('dd', {}, content))),
  );

export function trafficTiles(traffic: Traffic | undefined): Child {
  if (!traffic) return ['Requests', 'Errors', 'Latency, p99'].map((label) => tile(label, NOTHING, 'no traffic'));
  const { rate, errorRate, clientErrorRate, latencyMs } = traffic;
  return [
    tile('Requests', formatRate(rate), 'over the last 30 seconds'),
    tile('Errors', formatShare(errorRate), `and ${formatShare(clientErrorRate)} 4xx`, errorTone(traffic)),
    tile('Latency, p99', formatLatency(latencyMs?.p99), `median ${formatLatency(latencyMs?.p50)}`),
  ];
}

export function table<T>(columns: readonly Column<T>[], rows: readonly T[], keyOf?: (row: T) => string): Child {
  const classOf = ({ numeric }: Column<T>): string | undefined => (numeric ? 'numeric' : undefined);
  const head = columns.map((column) => h('th', { scope: 'col', class: classOf(column) }, column.title));
  const body = rows.slice(0, MAX_ROWS).map((row) => {
    const cells = columns.map((column) => h('td', { class: classOf(column) }, column.cell(row)));
    return h('tr', { 'data-key': keyOf?.(row) }, cells);
  });
  return [
    h('div', { class: 'scroll' }, h('table', {}, h('thead', {}, h('tr', {}, head)), h('tbody', {}, body))),
    rows.length > MAX_ROWS && h('p', { class: 'footnote' }, `These are the first ${MAX_ROWS} of ${rows.length}.`),
  ];
}

export function trafficColumns<T>(trafficOf: (row: T) => Traffic | undefined): Column<T>[] {
  const column = (title: string, cell: (traffic: Traffic) => Child, numeric = true): Column<T> => ({
    title,
    numeric,
    cell(row) {
      const traffic = trafficOf(row);
      return traffic ? cell(traffic) : muted(NOTHING);
    },
  });
  const share = (value: number, tone: Tone): Child =>
    h('span', { class: classes(tone, value === 0 && 'muted') }, formatShare(value));
  return [
    column('Rate', ({ rate }) => formatRate(rate)),
    column('Errors', (traffic) => share(traffic.errorRate, errorTone(traffic))),
    column('4xx', (traffic) => share(traffic.clientErrorRate, clientErrorTone(traffic))),
    column('p50', ({ latencyMs }) => formatLatency(latencyMs?.p50)),
    column('p99', ({ latencyMs }) => formatLatency(latencyMs?.p99)),
    column('Security', ({ security }) => securityBadge(security), false),
  ];
}
