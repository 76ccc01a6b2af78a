import { ConnectionPool } from '#proto/upstream';

const under = (count: number, limit: number): boolean => limit === 0 || count < limit;

/** What one proxy has open towards one cluster, against that cluster's limits. */
export class CircuitBreaker {
  limits: ConnectionPool = ConnectionPool.create();
  /** Open or opening. */
  connections = 0;
  /** Queued ones included. */
  requests = 0;
  /** Requests that wait because no connection may be opened for them. */
  queued = 0;
  retries = 0;

  get mayConnect(): boolean {
    return under(this.connections, this.limits.maxConnections);
  }

  get mayQueue(): boolean {
    return under(this.queued, this.limits.maxPendingRequests);
  }

  get mayRequest(): boolean {
    return under(this.requests - this.queued, this.limits.maxRequests);
  }

  get mayRetry(): boolean {
    const { retryBudget, maxRetries } = this.limits;
    if (!retryBudget) return under(this.retries, maxRetries);
    return this.retries < Math.max(retryBudget.minConcurrency, Math.floor((this.requests * retryBudget.percent) / 100));
  }
}
