// The answer of `explain`. It is plain JSON, and `-o json` prints it as it is.
import type { Place } from '../mesh.ts';

/**
 * `deny` is a refusal for security's sake; `unreachable` is any other failure. `answered`: the caller's proxy replies
 * by itself. `conditional`: an external authorizer has the last word.
 */
export type Verdict = 'allow' | 'deny' | 'unreachable' | 'answered' | 'conditional';

export interface Outcome {
  verdict: Verdict;
  /** Of a proxy's own reply. */
  status?: number;
  reason: string;
  place?: Place;
}

/** One thing that applies to the traffic, such as a timeout. */
export interface Setting {
  name: string;
  value: string;
  place?: Place;
}

/** The replicas of one workload that fare alike. */
export interface Arrival {
  workload: string;
  /** `address:port`. Empty for a pod template. */
  endpoints: string[];
  port: number;
  mtls: {
    client: 'mTLS' | 'TLS' | 'plaintext';
    server: 'STRICT' | 'PERMISSIVE' | 'DISABLE' | 'no sidecar';
    mismatch: boolean;
    place?: Place;
  };
  outcome: Outcome;
  /** Tokens, CUSTOM, AUDIT, dry run and rate limits. */
  settings: Setting[];
  /** Where no ALLOW policy matched: why each of their rules did not. */
  unmatched: { place: Place; reason: string }[];
}

export interface Branch {
  host: string;
  port: number;
  subset?: string;
  percent: number;
  /** The request as it is forwarded. */
  forwarded?: { authority: string; path: string };
  settings: Setting[];
  /** Present if no workload is reached. */
  outcome?: Outcome;
  workloads: Arrival[];
}

export interface Journey {
  host: string;
  port: number;
  /** Without a place, it is the service's plain route. */
  route?: { name?: string; place?: Place; settings: Setting[] };
  /** Present if the traffic goes to no destination. */
  outcome?: Outcome;
  destinations: Branch[];
}

export interface Explanation extends Journey {
  verdict: Verdict | 'mixed';
  summary: string;
  caller: { name: string; identity?: string };
  request: string;
  /** What was assumed. */
  notes: string[];
}
