import { z } from 'zod';
import { connectionPool } from '../schema/connection-pool.ts';
import { portSelector } from '../schema/destination.ts';
import {
  duration,
  durationOrZero,
  fields,
  flag,
  labels,
  percent,
  port,
  text,
  textOrEmpty,
  uint32,
  wholePercent,
} from '../schema/fields.ts';
import { loadBalancer } from '../schema/load-balancer.ts';
import { dnsLabel, expecting, ipOrDomain, wildcardDomain } from '../schema/names.ts';
import { different, type Report, ruled, unsupported } from '../schema/notes.ts';
import { atLeastOne, atMostOne, isSet, notEmpty, unique } from '../schema/rules.ts';
import { exportTo, matchLabelsSelector } from '../schema/selectors.ts';
import { clientTls } from '../schema/tls.ts';

/** With the value `ewma`, chooses latency EWMA where the CRDs are Istio's and refuse `simple: EWMA`. */
export const LOAD_BALANCER_ANNOTATION = 'weft.mesh/load-balancer';

export const outlierDetection = ruled(
  fields({
    consecutive5xxErrors: uint32,
    consecutiveGatewayErrors: uint32,
    splitExternalLocalOriginErrors: flag,
    consecutiveLocalOriginFailures: uint32,
    consecutiveErrors: unsupported(z.int32(), 'it has no effect in Istio either; use consecutive5xxErrors'),
    interval: duration,
    baseEjectionTime: duration,
    maxEjectionPercent: different(wholePercent, 'when unset, one host may always be ejected while another is healthy'),
    minHealthPercent: wholePercent,
    outlierDetectionHttpErrorCodes: z.array(z.int32().min(100).max(599)),
  }),
  (outliers, report) => {
    if (outliers.consecutiveLocalOriginFailures && !outliers.splitExternalLocalOriginErrors) {
      report.error('needs splitExternalLocalOriginErrors: true', 'consecutiveLocalOriginFailures');
    }
  },
);

const portPolicy = fields({ loadBalancer, connectionPool, outlierDetection, tls: clientTls });

function warnOfIdleFailover(policy: z.infer<typeof portPolicy>, report: Report): void {
  const locality = policy.loadBalancer?.localityLbSetting;
  if ((isSet(locality?.failover) || isSet(locality?.failoverPriority)) && !policy.outlierDetection) {
    report.warning('failover works only with outlierDetection', 'loadBalancer', 'localityLbSetting');
  }
}

const portTrafficPolicy = ruled(
  portPolicy.extend({ port: portSelector }),
  atLeastOne('loadBalancer', 'connectionPool', 'outlierDetection', 'tls'),
  warnOfIdleFailover,
);

const trafficPolicy = ruled(
  portPolicy.extend(
    fields({
      portLevelSettings: z.array(portTrafficPolicy).max(4096),
      retryBudget: fields({
        percent,
        minRetryConcurrency: uint32,
        budgetInterval: unsupported(durationOrZero, 'the budget counts the requests in flight'),
      }),
      tunnel: unsupported(
        fields({
          protocol: textOrEmpty(expecting('CONNECT or POST', (name) => name === 'CONNECT' || name === 'POST')),
        }).extend({ targetHost: text(ipOrDomain), targetPort: port }),
        'connections are not tunnelled',
      ),
      proxyProtocol: unsupported(fields({ version: z.enum(['V1', 'V2']) }), 'no PROXY header is sent'),
    }).shape,
  ),
  notEmpty,
  atMostOne('tunnel', 'proxyProtocol'),
  warnOfIdleFailover,
);

const subset = fields({ labels, trafficPolicy }).extend({ name: text(dnsLabel) });

function usesSecret(policy: TrafficPolicy | undefined): boolean {
  return [policy, ...(policy?.portLevelSettings ?? [])].some((settings) => settings?.tls?.credentialName);
}

export const destinationRuleSpec = ruled(
  fields({
    trafficPolicy,
    subsets: ruled(
      z.array(subset),
      unique('subset name', ({ name }) => name),
    ),
    exportTo,
    workloadSelector: matchLabelsSelector,
  }).extend({ host: text(wildcardDomain) }),
  (rule, report) => {
    const policies = [rule, ...(rule.subsets ?? [])].map(({ trafficPolicy }) => trafficPolicy);
    if (!rule.workloadSelector && policies.some(usesSecret)) {
      report.warning(
        'is needed for credentialName; without it no proxy gets the Secret, and connections fail',
        'workloadSelector',
      );
    }
    if (rule.workloadSelector && rule.exportTo?.some((entry) => entry !== '.' && entry !== report.namespace)) {
      report.error('a rule with a workloadSelector cannot be exported beyond its namespace', 'exportTo');
    }
  },
);

export type TrafficPolicy = z.infer<typeof trafficPolicy>;
export type Subset = z.infer<typeof subset>;
