// The blocks of a DestinationRule's policy, with every default filled in.
import {
  Algorithm,
  Balancer,
  Cookie,
  ConnectionPool,
  type HashKey,
  HttpVersion,
  LocalityPolicy,
  type OutlierDetection,
} from '#proto/upstream';
import { Protocol } from '#proto/common';
import { readElbAnnotations } from '../../resources/elb-annotations.ts';
import type { MeshConfig } from '../../resources/kinds/mesh-config.ts';
import type { LoadBalancerSettings } from '../../resources/schema/load-balancer.ts';
import type { Definition } from './definitions.ts';
import { durationMs, durationSeconds } from './durations.ts';
import type { PortPolicy, TrafficRule } from './host-rules.ts';
import { TOPOLOGY_LABELS } from './identity.ts';

const CONNECT_TIMEOUT_MS = 10_000;
const IDLE_TIMEOUT_MS = 3_600_000;
/** Linux's own default. */
const KEEPALIVE_MS = 7_200_000;
const RING_SIZE = 1024;
const MAGLEV_SIZE = 65_537;
const DISTRIBUTION_ANNOTATION = 'networking.istio.io/traffic-distribution';

const ALGORITHMS: Partial<Record<string, Algorithm>> = {
  ROUND_ROBIN: Algorithm.ROUND_ROBIN,
  RANDOM: Algorithm.RANDOM,
  EWMA: Algorithm.EWMA,
};

const SAME_ZONE = [TOPOLOGY_LABELS.region, TOPOLOGY_LABELS.zone];
const NEARNESS = new Map([
  ['preferclose', SAME_ZONE],
  ['prefersamezone', SAME_ZONE],
  ['prefersamenode', [...SAME_ZONE, TOPOLOGY_LABELS.subzone, TOPOLOGY_LABELS.node]],
]);

type ConsistentHash = NonNullable<LoadBalancerSettings['consistentHash']>;

function hashKeyOf({
  httpHeaderName,
  httpCookie,
  httpQueryParameterName,
  useSourceIp,
}: ConsistentHash): HashKey | undefined {
  const key = (source: HashKey['source'], issueCookie = false): HashKey => ({ source, issueCookie, subsetSize: 0 });
  if (httpHeaderName) return key({ $case: 'header', value: httpHeaderName.toLowerCase() });
  if (httpQueryParameterName) return key({ $case: 'query', value: httpQueryParameterName });
  if (!httpCookie) return useSourceIp ? key({ $case: 'sourceIp', value: true }) : undefined;
  const { name, path = '', ttl } = httpCookie;
  const attributes = (httpCookie.attributes ?? []).map((each) =>
    each.value ? `${each.name}=${each.value}` : each.name,
  );
  if (!attributes.some((attribute) => /^httponly(?:=|$)/i.test(attribute))) attributes.push('HttpOnly');
  const value = Cookie.create({ name, path, maxAgeSeconds: durationSeconds(ttl), attributes });
  return key({ $case: 'cookie', value }, ttl !== undefined);
}

function hashingBalancer(hash: ConsistentHash): Balancer {
  const ringSize = hash.ringHash?.minimumRingSize || hash.minimumRingSize || RING_SIZE;
  return Balancer.create({
    algorithm: hash.maglev ? Algorithm.MAGLEV : Algorithm.RING_HASH,
    tableSize: hash.maglev ? hash.maglev.tableSize || MAGLEV_SIZE : ringSize,
    hashKey: hashKeyOf(hash),
  });
}

/** The rule's choice, else the one in the Service's annotations, else least request. */
export function balancerOf(
  { loadBalancer = {} }: PortPolicy,
  rule: TrafficRule | undefined,
  service: Definition,
): Balancer {
  const { consistentHash, simple = 'UNSPECIFIED', warmup, warmupDurationSecs } = loadBalancer;
  if (consistentHash) return hashingBalancer(consistentHash);
  const fallback = rule?.prefersEwma ? 'EWMA' : readElbAnnotations(service.metadata.annotations).algorithm;
  const name = simple === 'UNSPECIFIED' ? fallback : simple;
  if (name === 'SOURCE_IP') return hashingBalancer({ useSourceIp: true });
  const algorithm = ALGORITHMS[name ?? ''] ?? Algorithm.UNSPECIFIED;
  const warmupMs = durationMs(warmup?.duration ?? warmupDurationSecs);
  const warmsUp = warmupMs > 0 && (algorithm === Algorithm.UNSPECIFIED || algorithm === Algorithm.ROUND_ROBIN);
  const { minimumPercent = 10, aggression = 1 } = warmup ?? {};
  return Balancer.create({
    algorithm,
    warmup: warmsUp ? { durationMs: warmupMs, minimumPercent, aggression } : undefined,
  });
}

export function localityOf(
  policy: PortPolicy,
  { resource }: Definition,
  config: MeshConfig,
): LocalityPolicy | undefined {
  const own = policy.loadBalancer?.localityLbSetting;
  const preference = resource.kind === 'Service' ? resource.spec.trafficDistribution : undefined;
  const nearness = NEARNESS.get(
    (preference ?? resource.metadata.annotations[DISTRIBUTION_ANNOTATION] ?? '').toLowerCase(),
  );
  if (!own && nearness) return LocalityPolicy.create({ priorityLabels: nearness });
  const { enabled = true, distribute = [], failover = [], failoverPriority } = own ?? config.localityLbSetting ?? {};
  if (!enabled) return undefined;
  if (distribute.length > 0) return LocalityPolicy.create({ distribute });
  if (!policy.outlierDetection) return undefined;
  // Of two entries for one region the first counts.
  const regions = Object.fromEntries(failover.toReversed().map(({ from, to }) => [from, to]));
  return LocalityPolicy.create({ failover: regions, priorityLabels: failoverPriority });
}

export const connectTimeoutOf = (config: MeshConfig): number => durationMs(config.connectTimeout, CONNECT_TIMEOUT_MS);

/** Without a word on the HTTP version, which only a caller chooses. */
export function poolOf({ connectionPool, retryBudget }: PortPolicy, config: MeshConfig): ConnectionPool {
  const { tcp = {}, http = {} } = connectionPool ?? {};
  const keepalive = tcp.tcpKeepalive ?? config.tcpKeepalive;
  return ConnectionPool.create({
    maxConnections: tcp.maxConnections,
    maxPendingRequests: http.http1MaxPendingRequests,
    maxRequests: http.http2MaxRequests,
    maxRetries: http.maxRetries,
    retryBudget: retryBudget && {
      percent: retryBudget.percent ?? 20,
      minConcurrency: retryBudget.minRetryConcurrency || 3,
    },
    maxRequestsPerConnection: http.maxRequestsPerConnection,
    maxConcurrentStreams: http.maxConcurrentStreams,
    connectTimeoutMs: durationMs(tcp.connectTimeout, connectTimeoutOf(config)),
    httpIdleTimeoutMs: durationMs(http.idleTimeout ?? tcp.idleTimeout, IDLE_TIMEOUT_MS),
    tcpIdleTimeoutMs: durationMs(tcp.idleTimeout, IDLE_TIMEOUT_MS),
    maxConnectionDurationMs: durationMs(tcp.maxConnectionDuration),
    tcpKeepaliveMs: keepalive && durationMs(keepalive.time, KEEPALIVE_MS),
    http2PingIntervalMs: durationMs(http.http2KeepAlive?.interval),
    http2PingTimeoutMs: durationMs(http.http2KeepAlive?.timeout),
  });
}

export function httpVersionOf({ connectionPool }: PortPolicy, protocol: Protocol, config: MeshConfig): HttpVersion {
  const { useClientProtocol, h2UpgradePolicy = 'DEFAULT' } = connectionPool?.http ?? {};
  if (useClientProtocol) return HttpVersion.CALLERS;
  const upgrade = h2UpgradePolicy === 'DEFAULT' ? config.h2UpgradePolicy : h2UpgradePolicy;
  return upgrade === 'UPGRADE' && protocol === Protocol.HTTP1 ? HttpVersion.HTTP2 : HttpVersion.UNSPECIFIED;
}

export function outliersOf({ outlierDetection: settings }: PortPolicy): OutlierDetection | undefined {
  if (!settings) return undefined;
  const splitLocalFailures = settings.splitExternalLocalOriginErrors ?? false;
  return {
    consecutive5xx: settings.consecutive5xxErrors ?? 5,
    consecutiveGatewayErrors: settings.consecutiveGatewayErrors ?? 0,
    splitLocalFailures,
    consecutiveLocalFailures: splitLocalFailures ? (settings.consecutiveLocalOriginFailures ?? 5) : 0,
    intervalMs: durationMs(settings.interval, 10_000),
    baseEjectionMs: durationMs(settings.baseEjectionTime, 30_000),
    maxEjectionPercent: settings.maxEjectionPercent || 10,
    alwaysEjectOne: settings.maxEjectionPercent === undefined,
    minHealthPercent: settings.minHealthPercent ?? 0,
    errorStatuses: settings.outlierDetectionHttpErrorCodes ?? [],
  };
}
