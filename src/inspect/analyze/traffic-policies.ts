// DestinationRules that do not do what they seem to.
import { MtlsMode } from '#proto/proxy';
import type { Cluster } from '#proto/upstream';
import { policyFor } from '../../controlplane/compile/host-rules.ts';
import { workloadAt } from '../../controlplane/compile/members.ts';
import { mtlsModesOf } from '../../controlplane/compile/peer-modes.ts';
import { compileService } from '../../controlplane/compile/service.ts';
import { qualifiedName } from '../../controlplane/store/table.ts';
import { isCaptured } from '../../controlplane/store/workload.ts';
import type { ResourceOf } from '../../resources/resource.ts';
import type { Survey } from './survey.ts';

function checkLocality(survey: Survey, resource: ResourceOf<'DestinationRule'>): void {
  const { trafficPolicy, subsets = [] } = resource.spec;
  const rule = { policy: trafficPolicy, subsets };
  const levels = [
    { name: '', policy: trafficPolicy, path: ['trafficPolicy'] },
    ...subsets.map(({ name, trafficPolicy: policy }, i) => ({ name, policy, path: ['subsets', i, 'trafficPolicy'] })),
  ];
  for (const { name, policy, path } of levels) {
    const blocks = [
      { port: -1, written: policy?.loadBalancer, at: path },
      ...(policy?.portLevelSettings ?? []).map(({ port, loadBalancer }, i) => ({
        port: port.number ?? -1,
        written: loadBalancer,
        at: [...path, 'portLevelSettings', i],
      })),
    ];
    for (const { port, written, at } of blocks) {
      const locality = written?.localityLbSetting;
      if (
        !locality ||
        locality.enabled === false ||
        locality.distribute?.length ||
        policyFor(rule, port, name).outlierDetection
      )
        continue;
      survey.report(
        'locality-without-outlier-detection',
        survey.place(resource, 'spec', ...at, 'loadBalancer', 'localityLbSetting'),
        'locality is ignored, because nothing would tell when to fail over',
        'Add outlierDetection beside loadBalancer, such as {consecutive5xxErrors: 5}.',
      );
    }
  }
}

function checkTls(survey: Survey, host: string, { source, endpoints }: Cluster): void {
  for (const { address, port, mtls } of endpoints) {
    const workload = workloadAt(survey.mesh, address);
    if (!workload) continue;
    const modes = workload.meshed && isCaptured(workload, port) ? mtlsModesOf(survey.mesh, workload) : undefined;
    const mode = modes?.portMtls[port] ?? modes?.defaultMtls ?? MtlsMode.DISABLE;
    if (mode !== (mtls ? MtlsMode.DISABLE : MtlsMode.STRICT)) continue;
    const policy = modes && `PeerAuthentication ${port in modes.portMtls ? modes.portSource : modes.defaultSource}`;
    const server = policy
      ? `${policy} ${mtls ? 'disables' : 'demands'} it on port ${port} of ${qualifiedName(workload)}`
      : `${qualifiedName(workload)} has no sidecar on port ${port}`;
    const message = `callers of ${host} ${mtls ? 'use' : 'do not use'} mTLS, but ${server}, so connections fail`;
    return survey.report(
      'mtls-mismatch',
      survey.place(`DestinationRule ${source}`),
      message,
      'Remove the tls settings, so that callers choose mTLS by themselves.',
    );
  }
}

export function checkTrafficPolicies(survey: Survey): void {
  const { mesh } = survey;
  for (const rule of mesh.store.table('DestinationRule').all()) checkLocality(survey, rule);
  for (const { host, metadata } of mesh.definitions.all()) {
    for (const namespace of new Set([
      metadata.namespace,
      ...survey.rulesOf(host).map((rule) => rule.metadata.namespace),
    ])) {
      const compiled = compileService(mesh, survey.callerIn(namespace), host)?.kind;
      const clusters = compiled?.$case === 'service' ? compiled.value.clusters : [];
      for (const cluster of clusters) if (cluster.source) checkTls(survey, host, cluster);
    }
  }
}
