// How Node is set up for each daemon, alike in the local mesh and in a pod.
import { setFlagsFromString } from 'node:v8';

/** For sidecars and the control plane: those that Node takes only at its start. */
export const LEAN_NODE_FLAGS = [
  // V8 would let the young generation grow to 48 MB. Our garbage dies young enough for less.
  '--max-semi-space-size=2',
  // Each background thread keeps the memory of its largest compilation.
  '--v8-pool-size=1',
];

/**
 * Node gives each TLS connection 80 KB of buffers, and a quiet one fills a page or two of them. With these, glibc maps
 * such buffers afresh, so that the rest stays out of resident memory. One arena leaves fewer free gaps than several.
 */
export const CONTROL_PLANE_ENV = {
  MALLOC_MMAP_THRESHOLD_: '16384',
  MALLOC_TRIM_THRESHOLD_: '16384',
  MALLOC_TOP_PAD_: '0',
  MALLOC_ARENA_MAX: '1',
};

const LEAN_V8_FLAGS = [
  // The middle compiler of Node 22 and later holds on to 15 MB, and hot code ends up in the top one all the same.
  '--no-maglev',
  // Objects of requests in flight survive a collection. V8 would take that as a sign to allocate all later ones in the
  // old generation, and grow by up to 50 MB.
  '--no-allocation-site-pretenuring',
  // A young collection takes 0.15 ms, less than it takes to share it between threads.
  '--no-parallel-scavenge',
  // Collects the old generation before it has doubled.
  '--optimize-for-size',
];

/** For a daemon's start. NODE_OPTIONS does not accept these. */
export function favourSmallHeap(): void {
  for (const flag of LEAN_V8_FLAGS) setFlagsFromString(flag);
}
