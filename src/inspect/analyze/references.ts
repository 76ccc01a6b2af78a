// Names that lead nowhere.
import { gatewayNamed } from '../../controlplane/compile/gateway/servers.ts';
import { followAliases, referredService } from '../../controlplane/compile/catalog.ts';
import { trafficRuleFor } from '../../controlplane/compile/host-rules.ts';
import { labelsOf } from '../../controlplane/compile/identity.ts';
import { audienceOf, qualifyHost, reaches, selects, termsCovering } from '../../controlplane/compile/matching.ts';
import { reachableMembersOf } from '../../controlplane/compile/federation/remote-members.ts';
import { meshHostsOf } from '../../controlplane/compile/virtual-services.ts';
import { resourceId, type ResourceOf } from '../../resources/resource.ts';
import type { Destination } from '../../resources/schema/destination.ts';
import type { Path } from '../../resources/schema/notes.ts';
import { didYouMean } from '../../resources/spelling.ts';
import type { Survey } from './survey.ts';

type VirtualService = ResourceOf<'VirtualService'>;

interface Reference {
  readonly to: Destination;
  readonly path: Path;
  /** False at weight 0. */
  readonly used: boolean;
}

function referencesOf({ spec }: VirtualService): Reference[] {
  const routed = (['http', 'tls', 'tcp'] as const).flatMap((list) =>
    (spec[list] ?? []).flatMap(({ route = [] }, i) =>
      route.map(({ destination, weight }, j) => ({
        to: destination,
        path: ['spec', list, i, 'route', j, 'destination'],
        used: route.length === 1 || Boolean(weight),
      })),
    ),
  );
  const mirrored = (spec.http ?? []).flatMap(({ mirror, mirrors = [] }, i) => [
    ...(mirror ? [{ to: mirror, path: ['spec', 'http', i, 'mirror'], used: true }] : []),
    ...mirrors.map(({ destination }, j) => ({
      to: destination,
      path: ['spec', 'http', i, 'mirrors', j, 'destination'],
      used: true,
    })),
  ]);
  return [...routed, ...mirrored];
}

function hostAdvice(written: string, host: string): string {
  if (written !== host && !written.includes('.'))
    return `A short name means a Service of this resource's namespace. Create it, or write the full name of another.`;
  return host.split('.').length === 2 || host.endsWith('.svc')
    ? 'A name with a dot is taken as it is: write a Service in full, as NAME.NAMESPACE.svc.DOMAIN, or add a ServiceEntry.'
    : 'Correct the name, or add a Service or a ServiceEntry for it.';
}

function checkSubset(
  survey: Survey,
  resource: VirtualService,
  { to: { subset: name = '' }, path, used }: Reference,
  host: string,
): void {
  const { mesh } = survey;
  const { namespace } = resource.metadata;
  const place = (): ReturnType<Survey['place']> => survey.place(resource, ...path, 'subset');
  const rules = termsCovering(host).flatMap(survey.rulesOf);
  const defining = rules.find(({ spec }) => spec.subsets?.some((subset) => subset.name === name));
  if (!defining) {
    const known = rules.flatMap(({ spec }) => spec.subsets ?? []).map((subset) => subset.name);
    const fix = `Add the subset to ${rules[0] ? resourceId(rules[0]) : 'a DestinationRule for that host'} first, or correct the name.`;
    return survey.report(
      'missing-subset',
      place(),
      `no DestinationRule defines subset ${name} of ${host}, so its traffic fails${didYouMean(name, known)}`,
      fix,
    );
  }
  const caller = survey.callerIn(namespace);
  const service = referredService(mesh, caller, host);
  if (!service) return;
  const rule = trafficRuleFor(mesh, caller, service);
  const subset = rule?.subsets.find((each) => each.name === name);
  if (!subset) {
    if (defining.spec.workloadSelector || survey.selected(namespace).length === 0) return;
    const instead = rule ? `use DestinationRule ${rule.source} instead` : 'do not see it';
    const message = `${resourceId(defining)} defines subset ${name}, but callers in ${namespace} ${instead}`;
    return survey.report(
      'missing-subset',
      place(),
      message,
      "Define the subset in the rule that they use, or in one in the service's namespace that is exported to them.",
    );
  }
  const members = mesh.shared(`member labels ${service.namespace} ${host}`, () =>
    service.parts.flatMap((part) => reachableMembersOf(mesh, part)).map(({ workload }) => labelsOf(workload)),
  );
  if (used && members.length > 0 && !members.some((labels) => selects(subset.labels, labels)))
    survey.report(
      'empty-subset',
      place(),
      `no endpoint of ${host} has the labels of subset ${name}, so its traffic fails`,
      "Deploy that version, or correct the subset's labels.",
    );
}

/** Files do not say what a peer offers, so such a host gets the benefit of the doubt. */
function mayBeAPeers({ mesh: { store, dnsDomain } }: Survey, host: string): boolean {
  if (store.table('TrustedPeer').all().length > 0) return false;
  const domains = store
    .table('IstioFederation')
    .all()
    .map(({ spec }) => spec.trustDomain);
  if (store.table('IstioMulticluster').all().length > 0) domains.push(dnsDomain);
  return domains.some((domain) => host.endsWith(`.svc.${domain}`));
}

function checkDestination(survey: Survey, resource: VirtualService, reference: Reference): void {
  const { mesh } = survey;
  const { to, path } = reference;
  const written = qualifyHost(to.host, resource.metadata.namespace, mesh.dnsDomain);
  const caller = survey.callerIn(resource.metadata.namespace);
  const host = followAliases(mesh, caller, referredService(mesh, caller, written))?.host ?? written;
  const definitions = survey.definitionsOf(host);
  if (definitions.length === 0 && mayBeAPeers(survey, host)) return;
  if (definitions.length === 0)
    return survey.report(
      'missing-host',
      survey.place(resource, ...path, 'host'),
      `no Service or ServiceEntry defines ${host}, so its traffic fails`,
      hostAdvice(to.host, host),
    );
  const ports = [...new Set(definitions.flatMap((each) => each.ports.map(({ number }) => number)))];
  if (to.port?.number && !ports.includes(to.port.number))
    survey.report(
      'missing-port',
      survey.place(resource, ...path, 'port'),
      `${host} has no port ${to.port.number}`,
      `Name a port of the service, not of its pods. It has: ${ports.join(', ') || 'none'}.`,
    );
  if (to.subset) checkSubset(survey, resource, reference, host);
}

function checkDelegates(survey: Survey, resource: VirtualService): void {
  const { store, config } = survey.mesh;
  const { namespace } = resource.metadata;
  for (const [i, { delegate }] of (resource.spec.http ?? []).entries()) {
    if (!delegate) continue;
    const home = delegate.namespace || namespace;
    const child = store.find('VirtualService', home, delegate.name ?? '');
    const report = (fault: string, fix: string): void =>
      survey.report(
        'missing-delegate',
        survey.place(resource, 'spec', 'http', i, 'delegate'),
        `VirtualService ${home}/${delegate.name} ${fault}, so this route is dropped`,
        fix,
      );
    if (!child) report('does not exist', 'Create it, or correct the name and namespace.');
    else if (child.spec.hosts?.length) report('has hosts', "Remove the delegate's hosts.");
    else if (!reaches(audienceOf(child.spec.exportTo, config.defaultVirtualServiceExportTo ?? ['*'], home), namespace))
      report(`is not exported to ${namespace}`, `Add ${namespace} to its exportTo.`);
  }
}

function checkGateways(survey: Survey, resource: VirtualService): void {
  for (const [i, written] of (resource.spec.gateways ?? []).entries()) {
    const [home = '', name = ''] = gatewayNamed(written, resource.metadata.namespace).split('/');
    const exists = (...id: [string, string]): boolean => survey.mesh.store.find('Gateway', ...id) !== undefined;
    if (written !== 'mesh' && !exists(home, name) && !exists(resource.metadata.namespace, written))
      survey.report(
        'missing-gateway',
        survey.place(resource, 'spec', 'gateways', i),
        `there is no Gateway ${home}/${name}`,
        'Create it, or write it as NAMESPACE/NAME.',
      );
  }
}

export function checkReferences(survey: Survey): void {
  const { store, dnsDomain } = survey.mesh;
  const isUnknown = (host: string): boolean =>
    !host.startsWith('*') && survey.definitionsOf(host).length === 0 && !mayBeAPeers(survey, host);
  for (const resource of store.table('VirtualService').all()) {
    for (const reference of referencesOf(resource)) checkDestination(survey, resource, reference);
    checkDelegates(survey, resource);
    checkGateways(survey, resource);
    // Any other name may be one that only this resource defines.
    for (const [i, host] of meshHostsOf(resource, dnsDomain).entries()) {
      if (host.endsWith(`.svc.${dnsDomain}`) && isUnknown(host))
        survey.report(
          'unknown-host',
          survey.place(resource, 'spec', 'hosts', i),
          `there is no Service ${host}`,
          hostAdvice(resource.spec.hosts?.[i] ?? '', host),
        );
    }
  }
  for (const resource of [...store.table('DestinationRule').all(), ...store.table('SessionPolicy').all()]) {
    const host = survey.hostOf(resource);
    if (isUnknown(host))
      survey.report(
        'unknown-host',
        survey.place(resource, 'spec', 'host'),
        `no Service or ServiceEntry defines ${host}, so this has no effect`,
        hostAdvice(resource.spec.host, host),
      );
  }
}
