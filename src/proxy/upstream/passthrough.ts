import { Cluster as ClusterConfig, type ConnectionPool } from '#proto/upstream';

const IDLE_TIMEOUT_MS = 3_600_000;

/** Limits for connections that no DestinationRule speaks of. */
export function defaultPool(connectTimeoutMs: number): Partial<ConnectionPool> {
  return { connectTimeoutMs, httpIdleTimeoutMs: IDLE_TIMEOUT_MS, tcpIdleTimeoutMs: IDLE_TIMEOUT_MS };
}

/** A cluster that goes wherever the caller dialled. */
export function passthroughCluster(pool: Partial<ConnectionPool>, protocol?: ClusterConfig['protocol']): ClusterConfig {
  return ClusterConfig.create({ resolution: 'RESOLUTION_PASSTHROUGH', pool, protocol });
}
