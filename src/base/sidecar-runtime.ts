// How Node is set up for a sidecar, alike in the local mesh and in a pod.

/** V8 would let the young generation grow to 48 MB in every sidecar. A proxy's garbage dies young enough for less. */
export const SIDECAR_NODE_FLAGS = ['--max-semi-space-size=2'];
