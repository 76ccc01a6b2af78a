// What `weft status` says of each ServiceWithHealthchecks.
import type { CheckedServiceView } from '../base/mesh-view.ts';
import { NOTHING } from '../dashboard/format.ts';
import { alignColumns } from './terminal.ts';

/** An endpoint that fails is no problem by itself: a replica is meant to fail its primary's probe. */
export function checkProblems({ namespace, name, endpoints, problem }: CheckedServiceView): string[] {
  const service = `ServiceWithHealthchecks ${namespace}/${name}`;
  if (problem) return [`${service}: ${problem}`];
  const isDown = !endpoints.some(({ ready }) => ready) && endpoints.some(({ failedProbes }) => failedProbes.length > 0);
  return isDown ? [`${service}: no endpoint passes its probes`] : [];
}

export function checkLines(checks: CheckedServiceView[]): string[] {
  const rows = checks.flatMap(({ namespace, name, endpoints }) => {
    const service = [namespace, name, `${endpoints.filter(({ ready }) => ready).length}/${endpoints.length}`];
    const failures = endpoints.flatMap(({ name: endpoint, ready, failedProbes }) =>
      (ready || failedProbes.length > 0 ? failedProbes : ['not ready yet']).map((why) => [...service, endpoint, why]),
    );
    return failures.length > 0 ? failures : [[...service, NOTHING, NOTHING]];
  });
  const titles = ['NAMESPACE', 'HEALTH CHECKS', 'READY', 'ENDPOINT', 'FAILING PROBE'];
  return rows.length > 0 ? ['', ...alignColumns([titles, ...rows])] : [];
}
