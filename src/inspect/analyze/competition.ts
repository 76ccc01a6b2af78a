// Kinds of which only the oldest applies.
import { groupBy, type Labels } from '../../controlplane/compile/matching.ts';
import { qualifiedName } from '../../controlplane/store/table.ts';
import { type Resource, resourceId } from '../../resources/resource.ts';
import type { Survey } from './survey.ts';

/** `resources` are oldest first. `claimsOf` words what each applies to; `variantOf` tells apart those that do not compete. */
function checkClaims<T extends Resource>(
  survey: Survey,
  resources: T[],
  claimsOf: (resource: T) => string[],
  variantOf?: (resource: T) => unknown,
): void {
  const claims = resources.flatMap((resource) =>
    [...new Set(claimsOf(resource))].map((claim) => ({ resource, claim })),
  );
  const groups = groupBy(claims, ({ resource, claim }) =>
    JSON.stringify([resource.metadata.namespace, claim, variantOf?.(resource)]),
  );
  for (const [first, ...others] of groups) {
    for (const { resource, claim } of others)
      survey.report(
        'competing-policies',
        survey.place(resource),
        `it is ignored for ${claim}, because ${resourceId(first.resource)} comes first`,
        'Merge the two, or remove one.',
      );
  }
}

export function checkCompetition(survey: Survey): void {
  const { store } = survey.mesh;
  const targetsOf = ({ metadata: { namespace } }: Resource, selector: Labels = {}): string[] =>
    Object.keys(selector).length === 0
      ? [`namespace ${namespace}`]
      : survey.selected(namespace, selector).map((each) => `workload ${qualifiedName(each)}`);
  checkClaims(survey, store.table('PeerAuthentication').all(), (each) =>
    targetsOf(each, each.spec.selector?.matchLabels),
  );
  checkClaims(survey, store.table('Sidecar').all(), (each) => targetsOf(each, each.spec.workloadSelector?.labels));
  checkClaims(survey, store.table('SessionPolicy').all(), (each) => [survey.hostOf(each)]);
  checkClaims(
    survey,
    store.table('DestinationRule').all(),
    (each) => [
      ...(each.spec.trafficPolicy ? [`the traffic policy of ${survey.hostOf(each)}`] : []),
      ...(each.spec.subsets ?? []).map(({ name }) => `subset ${name} of ${survey.hostOf(each)}`),
    ],
    ({ spec }) => [spec.exportTo, spec.workloadSelector],
  );
}
