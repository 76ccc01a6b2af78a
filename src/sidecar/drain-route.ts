// The pod's preStop hook. In a pod without a hook key, anyone who reaches the status port can call it too.
import { DRAIN_PATH } from '../base/app-probes.ts';
import type { StatusRoute } from '../proxy/daemon/status-server.ts';

const DRAIN_INTERVAL_MS = 5000;

/** Calls within the interval make one drain at its end. They are not dropped, as one may be the kubelet's. */
export function drainRoute(drain: () => void): StatusRoute {
  let resting = false;
  let wanted = false;
  function run(): void {
    resting = wanted;
    if (!wanted) return;
    wanted = false;
    drain();
    setTimeout(run, DRAIN_INTERVAL_MS).unref();
  }
  return (path) => {
    if (path !== DRAIN_PATH) return undefined;
    wanted = true;
    if (!resting) run();
    return { status: 200 };
  };
}
