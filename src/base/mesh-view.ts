// What people are shown of a running mesh: the JSON that passes from the control plane to the page and the commands.

/** Of the last half minute. */
export interface Figures {
  /** Requests, or TCP connections, each second. */
  readonly rate: number;
  /** From 0 to 1: 5xx, its gRPC equivalents, and failed connections. */
  readonly errorRate: number;
  /** From 0 to 1: 4xx and its gRPC equivalents, denials among them. */
  readonly clientErrorRate: number;
  /** Absent without requests, as for TCP. */
  readonly latencyMs?: { readonly p50: number; readonly p90: number; readonly p99: number };
  readonly requestBytesPerSecond: number;
  readonly responseBytesPerSecond: number;
}

/** `none` is traffic that the caller's proxy answered without trying an endpoint. */
export type Security = 'mtls' | 'plaintext' | 'mixed' | 'none';

export interface Traffic extends Figures {
  readonly security: Security;
}

export interface GraphNode {
  readonly id: string;
  /** A `workload` is one that no service selects. `outside` stands for unknown callers, or unknown destinations. */
  readonly kind: 'service' | 'workload' | 'outside' | 'unrouted';
  readonly name: string;
  readonly namespace: string;
  readonly service?: { readonly host: string; readonly endpoints: number; readonly ready: number };
  /** Endpoints that some caller has ejected. */
  readonly ejected: number;
  readonly incoming?: Traffic;
}

/** All the traffic between two nodes. */
export interface Link extends Traffic {
  readonly from: string;
  readonly to: string;
}

/** A part of a link: from one workload, through one service, to one workload. Those are `namespace/name`. */
export interface Flow extends Link {
  /** Empty for a caller from outside the mesh. */
  readonly source: string;
  /** The host. Empty for a call to an address, and for one that left the mesh. */
  readonly service: string;
  /** Empty if no workload of the mesh was reached. */
  readonly destination: string;
  readonly protocol: 'http' | 'grpc' | 'tcp';
}

export type SyncState = 'synced' | 'syncing' | 'starting' | 'stale' | 'rejected' | 'disconnected';

export interface ProxyView {
  readonly namespace: string;
  readonly name: string;
  readonly workload: string;
  readonly identity: string;
  readonly state: SyncState;
  /** The replica of the control plane that serves it. Times are in milliseconds since the epoch. */
  readonly connection?: {
    readonly replica: string;
    readonly since: number;
    readonly subscriptions: number;
    readonly syncedAt?: number;
  };
  /** Why it refused its configuration. */
  readonly error?: string;
}

export interface Replica {
  readonly name: string;
  readonly version: string;
  readonly startedAt: number;
  readonly ready: boolean;
}

export interface EndpointHealth {
  readonly name: string;
  readonly ready: boolean;
  /** Each says which probe, and why. */
  readonly failedProbes: string[];
}

/** Of a ServiceWithHealthchecks. */
export interface ServiceHealth {
  readonly endpoints: EndpointHealth[];
  /** Why its Service is not as it should be. */
  readonly problem?: string;
}

export interface CheckedServiceView extends ServiceHealth {
  readonly namespace: string;
  readonly name: string;
}

/** Another mesh, or another cluster of this one. */
export interface PeerView {
  readonly kind: string;
  readonly name: string;
  readonly trustDomain: string;
  readonly metadataEndpoint: string;
  /** A `stale` peer cannot be reached, and its last good metadata is in use. */
  readonly state: 'established' | 'connecting' | 'stale' | 'skipped';
  /** What is wrong, if anything. */
  readonly detail: string;
  /** SHA-256. */
  readonly rootFingerprints: string[];
  /** How many it offers. */
  readonly services: number;
  readonly fetchedAt?: number;
}

export interface FederationView {
  /** The kinds of peer that are switched on. */
  readonly kinds: string[];
  /** Unset until the mesh has an address for peers. */
  readonly metadataEndpoint?: string;
  /** PEM, as the public metadata has them. Empty where there is none. */
  readonly roots: string;
  readonly peers: PeerView[];
}

export interface Overview {
  readonly at: number;
  readonly trustDomain: string;
  readonly rootExpiresAt: number;
  readonly replicas: Replica[];
  /** What is wrong with the control plane or its root, each as a sentence. */
  readonly problems: string[];
  readonly proxies: ProxyView[];
  readonly healthChecks: CheckedServiceView[];
  readonly federation?: FederationView;
  readonly total?: Traffic;
  readonly nodes: GraphNode[];
  readonly links: Link[];
  readonly flows: Flow[];
  readonly ejections: { readonly service: string; readonly endpoint: string; readonly by: string[] }[];
}

export interface EndpointView {
  /** Empty for one that a ServiceEntry or an EndpointSlice lists. */
  readonly name: string;
  /** `address:port`, for each port that it serves. */
  readonly addresses: string[];
  readonly subsets: string[];
  readonly locality: string;
  readonly state: 'ready' | 'draining' | 'not ready';
  readonly security: Security;
}

export interface RouteView {
  readonly ports: number[];
  /** Such as `VirtualService shop/cart http[2]`. Empty for the service's plain route. */
  readonly source: string;
  /** Any one will do. Empty matches everything. */
  readonly matches: string[];
  readonly actions: string[];
  readonly options: string[];
}

export interface PolicyView {
  readonly kind: string;
  readonly name: string;
  readonly lines: string[];
  /** The workloads that it applies to, unless that is all of the service's. */
  readonly only?: string[];
}

/** As a caller in the service's own namespace sees it. */
export interface ServiceView {
  readonly host: string;
  readonly namespace: string;
  readonly kind: string;
  readonly ports: { readonly number: number; readonly name: string; readonly protocol: string }[];
  readonly endpoints: EndpointView[];
  readonly routes: RouteView[];
  readonly policies: PolicyView[];
}

/** Whether a proxy in this state needs someone to look at it. */
export const isTroubled = (state: SyncState): boolean => ['stale', 'rejected', 'disconnected'].includes(state);
