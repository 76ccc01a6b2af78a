// The proxy's own error replies, with Istio's statuses, texts and flags.
import type { ServiceName } from '#proto/common';
import { type Headers, headersOf } from '../../base/headers.ts';
import type { UpstreamFailure } from '../message.ts';
import { Flag } from '../telemetry/records.ts';

export interface Refusal {
  status: number;
  /** The body, or for a gRPC caller the message. */
  text: string;
  flags: number;
  headers?: Headers;
  /** In place of the one that `status` maps to. */
  grpcStatus?: number;
  /** For the logs only: callers are not told. */
  detail?: string;
  /** Names it in metrics, where no service does. */
  service?: ServiceName;
  /** What went wrong between this proxy and the server. */
  failure?: UpstreamFailure['kind'];
}

export const NO_ROUTE: Refusal = { status: 404, text: '', flags: Flag.NR, detail: 'no route matches' };
export const NO_HEALTHY_UPSTREAM: Refusal = { status: 503, text: 'no healthy upstream', flags: Flag.UH };
export const TIMEOUT: Refusal = { status: 504, text: 'upstream request timeout', flags: Flag.UT };
export const ACCESS_DENIED: Refusal = { status: 403, text: 'RBAC: access denied', flags: 0 };
export const PINNED_ENDPOINT_GONE: Refusal = {
  status: 502,
  text: "the session's endpoint is unavailable",
  flags: Flag.UH,
};

export const badRequest = (text: string): Refusal => ({ status: 400, text, flags: 0 });

/** Only the log has the names: a gateway's callers must not learn them. */
export function noCluster(host: string, subset: string): Refusal {
  const detail = subset ? `subset ${subset} of ${host} is not defined` : `${host} is not defined, or lacks this port`;
  return { status: 503, text: "the route's destination is not defined", flags: Flag.NC, detail };
}

export function rateLimited(limit: string, retryAfterSeconds: number): Refusal {
  const headers = headersOf({ 'retry-after': `${retryAfterSeconds}` });
  return { status: 429, text: 'rate limit exceeded', flags: Flag.RL, headers, detail: `RateLimit ${limit}` };
}

const FAILURES: Record<UpstreamFailure['kind'], { reason: string; flags: number }> = {
  connect: { reason: 'remote connection failure', flags: Flag.UF },
  overflow: { reason: 'overflow', flags: Flag.UO },
  refused: { reason: 'remote refused stream reset', flags: Flag.UR },
  stale: { reason: 'connection termination', flags: Flag.UC },
  closed: { reason: 'connection termination', flags: Flag.UC },
  reset: { reason: 'remote reset', flags: Flag.UR },
  protocol: { reason: 'protocol error', flags: Flag.UPE },
};

export const isFailureKind = (text: string): text is UpstreamFailure['kind'] => Object.hasOwn(FAILURES, text);

export function upstreamFailed({ kind, detail }: UpstreamFailure): Refusal {
  const { reason, flags } = FAILURES[kind];
  return {
    status: kind === 'protocol' ? 502 : 503,
    text: `upstream connect error or disconnect/reset before headers. reset reason: ${reason}`,
    flags,
    headers: kind === 'overflow' ? headersOf({ 'x-envoy-overloaded': 'true' }) : undefined,
    detail,
    failure: kind,
  };
}
