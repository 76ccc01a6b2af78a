import { isIP } from 'node:net';
import type { Resource } from '#proto/discovery';
import { type Cluster, type Endpoint, Resolution, TlsOrigination } from '#proto/upstream';
import { rangesBarredToPeers } from '../../base/barred-addresses.ts';
import { identityKey } from '../../base/tracking.ts';
import type { Subset } from '../../resources/kinds/destination-rule.ts';
import { compareText } from '../store/table.ts';
import { takesMtls, type Workload } from '../store/workload.ts';
import type { Caller } from './caller.ts';
import { type MeshService, referredService } from './catalog.ts';
import type { DefinedPort, Definition } from './definitions.ts';
import { reachableMembersOf } from './federation/remote-members.ts';
import { policyFor, type PortPolicy, sessionPolicyFor, type TrafficRule, trafficRuleFor } from './host-rules.ts';
import { labelsOf, peerOf, serviceNameOf, spiffeIdOf } from './identity.ts';
import { groupBy, type Labels, selects, uniqueBy } from './matching.ts';
import type { Member } from './members.ts';
import type { Mesh } from './mesh.ts';
import { acceptsMtls } from './peer-modes.ts';
import { sessionOf, sessionTokenOf } from './sessions.ts';
import { tlsOriginationOf } from './tls-origination.ts';
import { balancerOf, httpVersionOf, localityOf, outliersOf, poolOf } from './traffic-policy.ts';

const DRAINING_LABEL = 'istio.io/draining';

/** A member on one port of a service. */
interface Backend {
  readonly member: Member;
  readonly labels: Labels;
  /** As it is with auto mTLS and without labels. */
  readonly endpoint: Endpoint;
}

export function endpointOf(
  mesh: Mesh,
  workload: Workload,
  address: string,
  terminating = workload.terminating,
): Endpoint {
  return {
    address,
    port: 0,
    sidecarPort: workload.sidecarPort,
    mtls: false,
    weight: workload.weight,
    locality: workload.locality,
    labels: {},
    draining: terminating || (workload.labels[DRAINING_LABEL] ?? 'false') !== 'false',
    sessionToken: '',
    barredRanges: workload.remote && !isIP(address) ? rangesBarredToPeers(mesh.store.local) : [],
    peer: workload.metadata.name || workload.meshed ? peerOf(workload, mesh.trustDomain) : undefined,
  };
}

/** By the number of the service's port. */
function backendsOf(mesh: Mesh, { host, parts }: MeshService): Map<number, Backend[]> {
  const backends = new Map<number, Backend[]>();
  for (const part of parts) {
    for (const member of reachableMembersOf(mesh, part)) {
      const labels = labelsOf(member.workload);
      const base = {
        ...endpointOf(mesh, member.workload, member.address, member.terminating),
        sessionToken: sessionTokenOf(mesh.sessionKey, host, member),
      };
      for (const servicePort of part.ports) {
        const port = member.portFor(servicePort);
        if (port === undefined) continue;
        const { remote } = member.workload;
        const mtls = remote ? remote.identity !== '' : !part.external && acceptsMtls(mesh, member.workload, port);
        const list = backends.get(servicePort.number) ?? [];
        list.push({ member, labels, endpoint: { ...base, port, mtls } });
        backends.set(servicePort.number, list);
      }
    }
  }
  return backends;
}

const declaredNames = ({ resource }: Definition): string[] =>
  resource.kind === 'ServiceEntry' ? (resource.spec.subjectAltNames ?? []) : [];

function identitiesOf(mesh: Mesh, service: MeshService, backends: readonly Backend[], { tls }: PortPolicy): string[] {
  if (tls?.mode === 'ISTIO_MUTUAL' && tls.subjectAltNames?.length) return tls.subjectAltNames;
  const domains = [mesh.trustDomain, ...(mesh.config.trustDomainAliases ?? [])];
  const workloads = backends.map(({ member }) => member.workload);
  const accounts = workloads.filter(({ meshed, serviceAccount, remote }) => !remote && (meshed || serviceAccount));
  const remoteIds = workloads.flatMap(({ remote }) => remote?.identity || []);
  const ids = accounts.flatMap((workload) => domains.map((domain) => spiffeIdOf(workload, domain)));
  return [...new Set([...ids, ...remoteIds, ...service.parts.flatMap(declaredNames)])].sort();
}

/** A peer's gateway weighs as much as the endpoints that it stands for. */
function withGatewaysMerged(backends: readonly Backend[]): Backend[] {
  const isGateway = ({ member }: Backend): boolean => member.workload.remote?.viaGateway === true;
  const groups = groupBy(backends.filter(isGateway), ({ endpoint }) => `${endpoint.address} ${endpoint.port}`);
  const merged = groups.map((group) => {
    const staying = group.filter(({ endpoint }) => !endpoint.draining);
    const first = staying[0] ?? group[0];
    return { ...first, endpoint: { ...first.endpoint, weight: staying.length || 1 } };
  });
  return [...backends.filter((backend) => !isGateway(backend)), ...merged];
}

function endpointsOf(backends: readonly Backend[], policy: PortPolicy, { resolution, locality }: Cluster): Endpoint[] {
  const serving = backends.filter(({ member }) => member.serving);
  const mixed = resolution === Resolution.PASSTHROUGH && !serving.every(({ member }) => takesMtls(member.workload));
  const keys = locality?.priorityLabels.map((entry) => entry.replace(/=.*/, '')) ?? [];
  const endpoints = withGatewaysMerged(serving).map(({ member, endpoint, labels }) => ({
    ...endpoint,
    mtls:
      member.workload.remote?.viaGateway || (policy.tls ? policy.tls.mode === 'ISTIO_MUTUAL' : endpoint.mtls && !mixed),
    labels: Object.fromEntries(Object.entries(labels).filter(([key]) => keys.includes(key))),
  }));
  // Replicas of the control plane must agree on the bytes, whatever order they learnt things in.
  endpoints.sort(
    (a, b) => compareText(a.address, b.address) || a.port - b.port || Number(a.draining) - Number(b.draining),
  );
  return uniqueBy(endpoints, ({ address, port, sidecarPort }) => `${address} ${port} ${sidecarPort}`);
}

function tlsOf(
  mesh: Mesh,
  service: MeshService,
  rule: TrafficRule | undefined,
  { tls }: PortPolicy,
  resolution: Resolution,
): Cluster['tls'] {
  if (!rule || !tls) return undefined;
  if (tls.mode === 'ISTIO_MUTUAL' && resolution === Resolution.PASSTHROUGH) {
    return TlsOrigination.create({ unavailable: 'ISTIO_MUTUAL reaches only the endpoints that the service lists' });
  }
  return tlsOriginationOf(mesh, rule, tls, service.parts.flatMap(declaredNames));
}

interface ClusterInputs {
  readonly service: MeshService;
  readonly rule: TrafficRule | undefined;
  readonly port: DefinedPort;
  readonly subset: Subset;
  readonly backends: readonly Backend[];
}

function clusterOf(mesh: Mesh, { service, rule, port, subset, backends }: ClusterInputs): Cluster {
  const { config } = mesh;
  const definition = service.parts.find(({ ports }) => ports.includes(port)) ?? service.parts[0];
  const policy = policyFor(rule, port.number, subset.name);
  const resolution = policy.loadBalancer?.simple === 'PASSTHROUGH' ? Resolution.PASSTHROUGH : definition.resolution;
  const cluster: Cluster = {
    port: port.number,
    subset: subset.name,
    protocol: port.protocol,
    resolution,
    endpoints: [],
    identities: identitiesOf(mesh, service, backends, policy),
    balancer: balancerOf(policy, rule, definition),
    locality: localityOf(policy, definition, config),
    pool: { ...poolOf(policy, config), httpVersion: httpVersionOf(policy, port.protocol, config) },
    outliers: outliersOf(policy),
    tls: tlsOf(mesh, service, rule, policy, resolution),
    source: rule?.source ?? '',
  };
  const chosen = backends.filter(({ labels }) => selects(subset.labels, labels));
  return { ...cluster, endpoints: endpointsOf(chosen, policy, cluster) };
}

export function compileService(mesh: Mesh, caller: Caller, host: string): Resource | undefined {
  const service = referredService(mesh, caller, host);
  if (!service) return undefined;
  const rule = trafficRuleFor(mesh, caller, service);
  const sessionPolicy = sessionPolicyFor(mesh, caller, service);
  return mesh.shared(`service ${identityKey(service, rule, sessionPolicy)}`, (): Resource => {
    const backends = backendsOf(mesh, service);
    const clusters = service.ports.flatMap((port) =>
      [{ name: '' }, ...(rule?.subsets ?? [])].map((subset) =>
        clusterOf(mesh, { service, rule, port, subset, backends: backends.get(port.number) ?? [] }),
      ),
    );
    const session = sessionOf(mesh.sessionKey, service.parts[0], sessionPolicy);
    return { kind: { $case: 'service', value: { name: serviceNameOf(service.parts[0]), clusters, session } } };
  });
}
