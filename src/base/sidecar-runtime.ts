// How Node is set up for a sidecar, alike in the local mesh and in a pod.
import { setFlagsFromString } from 'node:v8';

/** V8 would let the young generation grow to 48 MB in every sidecar. A proxy's garbage dies young enough for less. */
export const SIDECAR_NODE_FLAGS = ['--max-semi-space-size=2'];

/** The settings that take effect in a running process, and that NODE_OPTIONS does not accept. */
export function tuneForProxying(): void {
  // One collection during a burst can convince V8 that requests live long. It then makes them all in the old
  // generation, which was seen to add 30 MB.
  setFlagsFromString('--no-allocation-site-pretenuring');
}
