// The control plane, assembled. Where its resources, its CA and its tokens come from is the caller's business.
import os from 'node:os';
import { ProbeSecretServiceService } from '#proto/healthcheck';
import { IdentityServiceService } from '#proto/identity';
import { ReportServiceService } from '#proto/telemetry';
import type { Logger } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import { registerDiscoveryMetrics } from './admin/discovery-metrics.ts';
import { createMetrics, registerConvergence, registerReportMetrics, type WatchAges } from './admin/metrics.ts';
import { type Dashboard, startAdminServer } from './admin/server.ts';
import type { Authenticator } from './ca/authenticator.ts';
import type { CertificateAuthority } from './ca/authority.ts';
import { identityService } from './ca/identity-service.ts';
import { Compiler } from './compile/compiler.ts';
import type { Mesh } from './compile/mesh.ts';
import { DISCOVERY_SERVICE } from './discovery/encoding.ts';
import { DiscoveryServer } from './discovery/server.ts';
import { Federation } from './federation/federation.ts';
import type { Hosting } from './federation/hosting.ts';
import type { RootsAnswer } from './federation/root-inquiry.ts';
import { callerOf, type GrpcServerOptions, startGrpcServer } from './grpc-server.ts';
import { probeSecretService, type ReadSecret } from './probe-secrets.ts';
import { ReportServer } from './reports/server.ts';
import type { CaStore } from './rotation/ca-store.ts';
import { type CensusParts, replicasOf } from './rotation/census.ts';
import { Rotator } from './rotation/rotator.ts';
import type { Store } from './store/store.ts';

export interface ControlPlaneOptions extends Pick<CensusParts, 'unpublished'> {
  address: string;
  store: Store;
  authority: CertificateAuthority;
  /** Where `authority` comes from. */
  caStore: CaStore;
  authenticator: Authenticator;
  sessionKey: Buffer;
  /** From a source that watches an API server. */
  watchAges?: WatchAges;
  /** From a source of files: those that are not applied as they stand, and why. */
  rejections?: () => string[];
  /** What the names of Services end in. The trust domain, if unset. */
  dnsDomain?: string;
  /** The control plane's own, in Kubernetes. */
  systemNamespace?: string;
  /** What `/ready` waits for besides discovery. */
  isReady?: () => boolean;
  /** Unset where neither federation nor multicluster is switched on. */
  hosting?: Hosting;
  /** For a store that does not have its resources yet. */
  resourcesRead?: Promise<void>;
  /** For the health-check agents, in Kubernetes. */
  readSecret?: ReadSecret;
  dashboard: Dashboard;
  log: Logger;
}

export interface ControlPlane {
  close(): void;
}

export interface RunningControlPlane extends ControlPlane {
  /** Whether every connected proxy has answered every change so far. */
  readonly isConverged: () => boolean;
}

export async function startControlPlane(options: ControlPlaneOptions): Promise<RunningControlPlane & { mesh: Mesh }> {
  const { address, store, authority, authenticator, sessionKey, watchAges, dnsDomain, isReady, dashboard, log } =
    options;
  const { trustDomain } = authority;
  const metrics = createMetrics(authority, watchAges);

  const compiler = new Compiler(store, {
    trustDomain,
    dnsDomain,
    systemNamespace: options.systemNamespace,
    sessionKey,
    roots: authority.issuer.roots,
  });
  const { mesh } = compiler;
  const name = os.hostname();
  const followRoots = (): void => compiler.setRoots(authority.issuer.roots, authority.rotation);
  followRoots();
  const stopFollowingRoots = authority.onIssuerChange(followRoots);
  const fleet = (): RootsAnswer => ({
    applied: discovery.ready && discovery.trust().every(({ upToDate }) => upToDate),
    replica: name,
    replicas: Math.max(1, replicasOf(mesh).length),
  });
  const federation = new Federation({ ...options, mesh, fleet, metrics });
  const discovery = new DiscoveryServer({
    store,
    compiler,
    authenticate: (call) => callerOf(call, trustDomain),
    onConverged: registerConvergence(metrics),
    log,
  });
  registerDiscoveryMetrics(discovery, metrics);
  const reports = new ReportServer((call) => callerOf(call, trustDomain));
  registerReportMetrics(reports, metrics);

  const rotator = new Rotator({ ...options, name, mesh, discovery, federation, metrics });

  const parts: ControlPlane[] = [rotator, { close: stopFollowingRoots }, federation, discovery];
  const close = (): void => parts.forEach((part) => part.close());
  try {
    await rotator.start();
    const services: GrpcServerOptions['services'] = [
      [IdentityServiceService, identityService({ authority, authenticator, metrics, log })],
      [DISCOVERY_SERVICE, discovery.handlers],
      [ReportServiceService, reports.handlers],
    ];
    if (options.readSecret) {
      const secrets = probeSecretService(compiler.mesh, options.readSecret, (call) => callerOf(call, trustDomain));
      services.push([ProbeSecretServiceService, secrets]);
    }
    parts.push(await startGrpcServer({ address, port: PORTS.controlPlane, authority, services, log }));
    parts.push(...(await federation.serve()));
    const replica = { name, rotator, federation, authority, compiler, discovery, reports, watchAges };
    const admin = { address, port: PORTS.admin, metrics, dashboard, isReady, rejections: options.rejections, log };
    parts.push(await startAdminServer({ ...replica, ...admin }));
  } catch (error) {
    close();
    throw error;
  }
  return { mesh, isConverged: () => discovery.converged, close };
}
