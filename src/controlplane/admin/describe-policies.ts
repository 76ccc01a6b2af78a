// Compiled policies in words. Only the fields named here leave the control plane: no key, token or certificate does.
import { type Inbound, MtlsMode } from '#proto/proxy';
import { Attribute, type Condition, type Conditions, type RateLimit, type Rule } from '#proto/security';
import { Algorithm, type Cluster, type Service, type Session } from '#proto/upstream';
import { comparesCredential, MASK } from '../../base/credentials.ts';
import type { PolicyView } from '../../base/mesh-view.ts';
import { groupBy } from '../compile/matching.ts';
import { describeMatch, duration, present } from './describe-routes.ts';

/** `ATTRIBUTE_SOURCE_IP` is `source ip`. */
export const wordsOf = (constant: string): string => constant.toLowerCase().split('_').slice(1).join(' ');

function describeCondition(condition: Condition): string {
  const { attribute, key, values, negated } = condition;
  if (attribute === Attribute.UNSPECIFIED) return 'a condition that Weft cannot evaluate';
  const secret = comparesCredential(condition);
  const subject = present(wordsOf(attribute), key.join('.')).join(' ');
  return `${subject} is ${negated ? 'not ' : ''}${secret ? MASK : values.join(negated ? ' nor ' : ' or ')}`;
}

function describeRule({ from, to, when }: Rule): string {
  const all = (conditions: Condition[]): string => conditions.map(describeCondition).join(' and ');
  const any = (list: Conditions[]): string =>
    list.map((each) => (list.length > 1 ? `(${all(each.all)})` : all(each.all))).join(' or ');
  return present(any(from), any(to), all(when)).join('; and ') || 'any request';
}

const describeLimit = ({ requests, periodMs, key, matches }: RateLimit): string[] => [
  `${requests} requests in ${duration(periodMs)} at each proxy${key ? `, by ${key.$case}` : ''}`,
  ...matches.map(describeMatch),
];

const modeName = (mode: MtlsMode): string =>
  mode === MtlsMode.UNSPECIFIED ? 'STRICT' : mode.replace('MTLS_MODE_', '');

export function inboundPolicies({ defaultMtls, portMtls, authorization, jwtRules, rateLimits }: Inbound): PolicyView[] {
  const ports = Object.entries(portMtls).map(([port, mode]) => `port ${port}: ${modeName(mode)}`);
  return [
    { kind: 'Mutual TLS', name: '', lines: [modeName(defaultMtls), ...ports] },
    ...jwtRules.map(({ policy, issuer, audiences, jwks }) => ({
      kind: 'RequestAuthentication',
      name: policy,
      lines: present(
        `tokens of ${issuer}`,
        audiences.length && `for ${audiences.join(' or ')}`,
        !jwks && "the issuer's keys could not be fetched",
      ),
    })),
    ...authorization.map(({ name, action, dryRun, rules }) => {
      const verb = `${wordsOf(action).toUpperCase()}${dryRun ? ' (dry run)' : ''}`;
      const lines = rules.length > 0 ? rules.map((rule) => `${verb}: ${describeRule(rule)}`) : [`${verb}: nothing`];
      return { kind: 'AuthorizationPolicy', name, lines };
    }),
    ...rateLimits.map((limit) => ({ kind: 'RateLimit', name: limit.name, lines: describeLimit(limit) })),
  ];
}

function describeCluster({ balancer, locality, pool, outliers, tls }: Cluster): string[] {
  const algorithm = balancer?.algorithm ?? Algorithm.UNSPECIFIED;
  const failures = outliers?.consecutive5xx || outliers?.consecutiveGatewayErrors || outliers?.consecutiveLocalFailures;
  return present(
    `balances by ${algorithm === Algorithm.UNSPECIFIED ? 'least request' : wordsOf(algorithm)}`,
    locality && (locality.distribute.length > 0 ? 'gives each locality a fixed share' : 'prefers near endpoints'),
    outliers && failures && `ejects for ${duration(outliers.baseEjectionMs)} after ${failures} failures in a row`,
    pool?.maxConnections && `at most ${pool.maxConnections} connections`,
    pool?.maxRequests && `at most ${pool.maxRequests} requests at once`,
    pool?.maxPendingRequests && `at most ${pool.maxPendingRequests} requests waiting`,
    tls && (tls.unavailable ? 'cannot originate TLS, so connections fail' : 'originates TLS'),
  );
}

function describeSession({ carrier, source, strict }: Session): PolicyView {
  const [kind = '', name = ''] = source.split(' ');
  const cookie = carrier?.$case === 'cookie' && `the cookie ${carrier.value.name}`;
  const by = cookie || (carrier?.$case === 'header' ? `the header ${carrier.value}` : 'source address');
  return { kind, name, lines: present(`pins callers by ${by}`, strict && 'answers 502 while the endpoint is gone') };
}

/** A subset or a port is named only where it differs from the first. */
export function outboundPolicies({ clusters, session }: Service): PolicyView[] {
  const ruled = clusters.filter(({ source }) => source);
  const [common, ...others] = groupBy(ruled, (cluster) => describeCluster(cluster).join());
  const exceptions = others.map((group) => {
    const names = group.map(({ port, subset }) => present(`port ${port}`, subset).join(' '));
    return `${names.join(', ')}: ${describeCluster(group[0]).join(', ')}`;
  });
  return [
    ...(common
      ? [{ kind: 'DestinationRule', name: common[0].source, lines: [...describeCluster(common[0]), ...exceptions] }]
      : []),
    ...(session ? [describeSession(session)] : []),
  ];
}
