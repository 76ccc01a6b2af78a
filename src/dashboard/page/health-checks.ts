import type { CheckedServiceView, EndpointHealth } from '../../base/mesh-view.ts';
import { NOTHING } from '../format.ts';
import { type Child, h } from './dom.ts';
import * as ui from './widgets.ts';

const COLUMNS: ui.Column<EndpointHealth>[] = [
  { title: 'Endpoint', cell: ({ name }) => h('strong', {}, name) },
  { title: 'State', cell: ({ ready }) => (ready ? ui.badge('good', 'ready') : ui.badge('bad', 'not ready')) },
  {
    title: 'Failing probes',
    cell: ({ failedProbes }) => (failedProbes.length > 0 ? ui.lines(failedProbes) : ui.muted(NOTHING)),
  },
];

export function healthChecks({ endpoints, problem }: CheckedServiceView): Child {
  const none = ui.empty('Nothing is probed', problem ?? 'It selects no workload.');
  const note = endpoints.length > 0 ? (problem ?? '') : '';
  return ui.card('Health checks', note, endpoints.length > 0 ? ui.table(COLUMNS, endpoints) : none);
}
