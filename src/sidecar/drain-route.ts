// The pod's preStop hook. The kubelet has no credential, so anyone who reaches the status port can call it too.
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
    if (path !== '/drain') return undefined;
    wanted = true;
    if (!resting) run();
    return { status: 200 };
  };
}
