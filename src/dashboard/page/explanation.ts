// The answer to the explain form.
import type { Arrival, Branch, Explanation, Outcome, Setting } from '../../inspect/explain/explanation.ts';
import { counted } from '../format.ts';
import { type Child, h } from './dom.ts';
import { badge, card, entries, lines, muted, type Tone } from './widgets.ts';

type Entry = [label: Child, content: Child];

const TONES: Record<Explanation['verdict'], Tone> = {
  allow: 'good',
  deny: 'bad',
  unreachable: 'bad',
  answered: 'plain',
  conditional: 'warn',
  mixed: 'warn',
};

const source = (place: Outcome['place']): Child =>
  place && [' ', h('code', { class: 'muted' }, `${place.resource} ${place.field ?? ''}`)];

const settingEntries = (settings: Setting[]): Entry[] =>
  settings.map(({ name, value, place }) => [name, [value, source(place)]]);

function outcomeEntries(outcome: Outcome | undefined): Entry[] {
  if (!outcome) return [];
  const { verdict, status, reason, place } = outcome;
  return [['outcome', [badge(TONES[verdict], status ? `${verdict} ${status}` : verdict), ' ', reason, source(place)]]];
}

function arrivalEntries({ workload, endpoints, port, mtls, settings, outcome, unmatched }: Arrival): Entry[] {
  const where = endpoints.length > 2 ? counted(endpoints.length, 'endpoint') : endpoints.join(', ') || `port ${port}`;
  const modes = `caller: ${mtls.client}, server: ${mtls.server} `;
  return [
    ['workload', [h('strong', {}, workload), muted(` at ${where}`)]],
    ['mTLS', [modes, mtls.mismatch && badge('bad', 'mismatch'), source(mtls.place)]],
    ...settingEntries(settings),
    ...outcomeEntries(outcome),
    ...unmatched.map(({ reason, place }): Entry => ['no match', [reason, source(place)]]),
  ];
}

function branchCard({ host, port, subset, percent, forwarded, settings, outcome, workloads }: Branch): Child {
  const sent: Entry[] = forwarded ? [['sent as', h('code', {}, forwarded.authority + forwarded.path)]] : [];
  const rows = [...sent, ...settingEntries(settings), ...outcomeEntries(outcome), ...workloads.flatMap(arrivalEntries)];
  return card(`${percent}% to ${host}:${port}`, subset && `subset ${subset}`, entries(rows));
}

export function explanationOf(explanation: Explanation): Child {
  const { verdict, summary, request, caller, route, outcome, destinations, notes } = explanation;
  const rows: Entry[] = [
    ['verdict', h('div', { role: 'status' }, badge(TONES[verdict], verdict), ' ', h('strong', {}, summary))],
    ['caller', [caller.name, muted(caller.identity ? ` as ${caller.identity}` : ' without a sidecar')]],
  ];
  if (route) {
    const rule = route.place ? `${route.place.resource} ${route.place.field ?? ''} ` : "the service's own";
    rows.push(['route', [rule, muted(route.name)]], ...settingEntries(route.settings));
  }
  rows.push(...outcomeEntries(outcome));
  if (notes.length > 0) rows.push(['notes', lines(notes)]);
  return [card('Answer', request, entries(rows)), destinations.map(branchCard)];
}
