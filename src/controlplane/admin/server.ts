// The control plane's plain HTTP port. Only `/ready` and `/metrics` are served to other machines.
import type { Registry } from 'prom-client';
import type { Logger } from '../../base/log.ts';
import { ROTATION_ROUTE, type RotationView } from '../../base/rotation.ts';
import type { Refusal } from '../../resources/problem.ts';
import type { Compiler } from '../compile/compiler.ts';
import { json, refusal, type Routes, startSite } from './http.ts';
import { overviewOf } from './overview.ts';
import { serviceViewOf } from './service-view.ts';
import { type ReplicaParts, snapshotTaker } from './snapshot.ts';
import { tapRoute } from './tap-route.ts';
import { type Assets, type Inspector, viewRoutes } from './view-routes.ts';

/** What the control plane serves, but is built on top of it. */
export interface Dashboard {
  readonly assets: Assets;
  inspector(compiler: Compiler, refusals?: () => Refusal[]): Inspector;
}

export interface AdminOptions extends Omit<ReplicaParts, 'mesh'> {
  readonly address: string;
  readonly port: number;
  readonly compiler: Compiler;
  readonly rotator: { view(): RotationView };
  readonly metrics: Registry;
  readonly dashboard: Dashboard;
  readonly isReady?: () => boolean;
  readonly log: Logger;
}

export function startAdminServer(options: AdminOptions): Promise<{ close(): void }> {
  const { address, port, compiler, discovery, metrics, dashboard, isReady = () => true, log } = options;
  const snapshot = snapshotTaker({ ...options, mesh: compiler.mesh });
  const view = {
    ...dashboard.inspector(compiler),
    overview: () => overviewOf([snapshot()]),
    service: (namespace: string, host: string) => serviceViewOf(compiler, namespace, host),
  };
  const routes: Routes = {
    '/ready': {
      open: true,
      answer: () => (discovery.ready && isReady() ? { body: 'ready\n' } : refusal(503, 'not ready')),
    },
    '/metrics': { open: true, answer: async () => ({ type: metrics.contentType, body: await metrics.metrics() }) },
    '/api/snapshot': { answer: () => json(snapshot()) },
    [ROTATION_ROUTE]: { answer: () => json(options.rotator.view()) },
    '/api/tap': tapRoute(options.reports),
    ...viewRoutes(view, dashboard.assets),
  };
  return startSite({ address, port, routes, log });
}
