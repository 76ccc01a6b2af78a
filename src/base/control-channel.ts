// What both ends of the control plane's gRPC connections agree on.

/** The name in the control plane's certificate, whatever address it is reached at. No workload can obtain it. */
export const CONTROL_PLANE_NAME = 'controlplane.weft.internal';

/** Each end drops a frozen peer within 25 s. */
export const KEEPALIVE_OPTIONS = {
  'grpc.keepalive_time_ms': 15_000,
  'grpc.keepalive_timeout_ms': 10_000,
  'grpc.keepalive_permit_without_calls': 1,
} as const;
