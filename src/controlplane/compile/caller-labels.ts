// The labels by which a rule tells one caller from another. Workloads that agree in them can share their routes.
import type { ResourceOf } from '../../resources/resource.ts';
import { Lookup } from '../store/table.ts';
import type { Labels } from './matching.ts';
import type { Mesh } from './mesh.ts';

const termsOf = (labels: Labels = {}): string[] => Object.entries(labels).map(([key, value]) => `${key}=${value}`);

const routesByLabel = ({ store }: Mesh): Lookup<ResourceOf<'VirtualService'>> =>
  new Lookup(store.table('VirtualService'), ({ spec: { http = [], tls = [], tcp = [] } }) =>
    [...http, ...tls, ...tcp]
      .flatMap(({ match = [] }): { sourceLabels?: Labels }[] => match)
      .flatMap(({ sourceLabels }) => termsOf(sourceLabels)),
  );

const rulesByLabel = ({ store }: Mesh): Lookup<ResourceOf<'DestinationRule'>> =>
  new Lookup(store.table('DestinationRule'), ({ spec }) => termsOf(spec.workloadSelector?.matchLabels));

/** Those that a VirtualService's `sourceLabels` or a DestinationRule's `workloadSelector` names. */
export function tellingLabels(mesh: Mesh, labels: Labels): Labels {
  const isNamed = (term: string): boolean =>
    mesh.lookup(routesByLabel).has(term) || mesh.lookup(rulesByLabel).has(term);
  return Object.fromEntries(Object.entries(labels).filter(([key, value]) => isNamed(`${key}=${value}`)));
}
