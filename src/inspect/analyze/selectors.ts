import type { Labels } from '../../controlplane/compile/matching.ts';
import type { Resource } from '../../resources/resource.ts';
import type { Survey } from './survey.ts';

const POLICY_KINDS = [
  'AuthorizationPolicy',
  'PeerAuthentication',
  'RequestAuthentication',
  'RateLimit',
  'Telemetry',
] as const;
/** Gateways carry this label, and are installed apart from the files that configure them. */
const GATEWAY_LABEL = 'istio';

function checkSelector(
  survey: Survey,
  resource: Resource,
  field: string,
  selector: Labels = {},
  scope = resource.metadata.namespace,
): void {
  const written = Object.entries(selector)
    .map(([key, value]) => `${key}=${value}`)
    .join(',');
  if (written === '') return;
  const selected = survey.selected(scope, selector);
  const needsProxy = resource.kind !== 'Service' && resource.kind !== 'ServiceEntry';
  if (selected.length > 0) {
    if (needsProxy && !selected.some(({ meshed }) => meshed))
      survey.report(
        'policy-without-sidecar',
        survey.place(resource, 'spec', field),
        `no workload with ${written} has a sidecar, so nothing enforces this`,
        'Turn on injection for those workloads, and restart them.',
      );
    return;
  }
  if (survey.inspected.files && GATEWAY_LABEL in selector) return;
  const elsewhere = survey.selected('*', selector)[0]?.metadata.namespace;
  const fix = elsewhere
    ? `Workloads in ${elsewhere} have these labels: move the resource there, or correct the selector.`
    : 'Use the labels of the pod template or WorkloadEntry, or deploy the workload.';
  survey.report(
    'selector-matches-nothing',
    survey.place(resource, 'spec', field),
    `no workload${scope === '*' ? '' : ` in ${scope}`} has ${written}`,
    fix,
  );
}

export function checkSelectors(survey: Survey): void {
  // Files without any workload say nothing about the labels in use.
  if (survey.inspected.files && survey.workloads.length === 0) return;
  const { store, rootNamespace } = survey.mesh;
  for (const policy of POLICY_KINDS.flatMap((kind) => store.table(kind).all())) {
    const isMeshWide =
      policy.metadata.namespace === rootNamespace &&
      policy.kind !== 'PeerAuthentication' &&
      policy.kind !== 'Telemetry';
    checkSelector(survey, policy, 'selector', policy.spec.selector?.matchLabels, isMeshWide ? '*' : undefined);
  }
  for (const service of store.table('Service').all())
    if (service.spec.type !== 'ExternalName') checkSelector(survey, service, 'selector', service.spec.selector);
  for (const rule of store.table('DestinationRule').all())
    checkSelector(survey, rule, 'workloadSelector', rule.spec.workloadSelector?.matchLabels);
  for (const resource of [...store.table('Sidecar').all(), ...store.table('ServiceEntry').all()])
    checkSelector(survey, resource, 'workloadSelector', resource.spec.workloadSelector?.labels);
}
