import type { RotationProgress } from '#proto/discovery';

/** Totals since the start. */
export interface DiscoveryCounters {
  streamsOpened: number;
  /** Streams without a certificate, or whose workload does not exist with that identity. */
  streamsDenied: number;
  responses: number;
  acks: number;
  nacks: number;
  /** Distinct configurations encoded. */
  encodings: number;
  compileErrors: number;
  /** Subscriptions beyond a stream's limits, which get no answer. */
  subscriptionsIgnored: number;
}

export const zeroCounters = (): DiscoveryCounters => ({
  streamsOpened: 0,
  streamsDenied: 0,
  responses: 0,
  acks: 0,
  nacks: 0,
  encodings: 0,
  compileErrors: 0,
  subscriptionsIgnored: 0,
});

export interface Exchange {
  readonly sequence: number;
  /** In milliseconds since the epoch. */
  readonly at: number;
}

/** What a rotation needs to know of a proxy, or of a health-check agent. */
export interface TrustStatus {
  /** `namespace/name`. */
  readonly name: string;
  readonly upToDate: boolean;
  readonly progress: RotationProgress | undefined;
}

export interface ProxyStatus {
  readonly namespace: string;
  readonly name: string;
  readonly identity: string;
  readonly connectedAt: number;
  readonly subscriptions: number;
  /** Whether it runs without something that it has refused. */
  readonly refusing: boolean;
  readonly lastSent: Exchange | undefined;
  readonly lastAcked: Exchange | undefined;
  readonly lastNack: (Exchange & { readonly error: string }) | undefined;
}
