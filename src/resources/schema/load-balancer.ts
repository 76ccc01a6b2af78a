import { z } from 'zod';
import { count, duration, durationOrZero, fields, flag, percent, string, text, textOrEmpty } from './fields.ts';
import { localityLbSetting, zoneAwareLbSetting } from './locality.ts';
import { cookieAttribute, cookieName, headerName } from './names.ts';
import { different, ruled } from './notes.ts';
import { atMostOne, unique } from './rules.ts';

// Envoy's bounds.
const MAX_MAGLEV_SIZE = 5_000_010;
const MAX_RING_SIZE = 8_388_608;

function isPrime(value: number): boolean {
  for (let factor = 2; factor * factor <= value; factor++) if (value % factor === 0) return false;
  return value > 1;
}

const httpCookie = fields({
  path: text(cookieAttribute),
  ttl: durationOrZero,
  attributes: ruled(
    z.array(fields({ value: text(cookieAttribute) }).extend({ name: text(cookieName) })),
    unique('cookie attribute', ({ name }) => name),
  ),
}).extend({ name: text(cookieName) });

const ringSize = count.max(MAX_RING_SIZE);

const consistentHash = ruled(
  fields({
    httpHeaderName: textOrEmpty((name) => headerName(name.replace(/^:/, ''))),
    httpCookie,
    useSourceIp: flag,
    httpQueryParameterName: string,
    ringHash: fields({ minimumRingSize: ringSize }),
    maglev: z.object({
      tableSize: ruled(count.max(MAX_MAGLEV_SIZE), (size, report) => {
        if (!isPrime(size)) report.error('must be a prime number, such as 65537');
      }),
    }),
    minimumRingSize: ringSize,
  }),
  atMostOne('httpHeaderName', 'httpCookie', 'useSourceIp', 'httpQueryParameterName'),
  ({ ringHash, maglev, minimumRingSize }, report) =>
    atMostOne(
      'ringHash',
      'maglev',
      'minimumRingSize',
    )({ ringHash, maglev, minimumRingSize: minimumRingSize || undefined }, report),
);

export const loadBalancer = ruled(
  fields({
    simple: different(
      z.enum(['UNSPECIFIED', 'LEAST_CONN', 'RANDOM', 'PASSTHROUGH', 'ROUND_ROBIN', 'LEAST_REQUEST', 'EWMA']),
      "Weft adds `EWMA`, which balances by latency. With Istio's CRDs, annotate the rule `weft.mesh/load-balancer: ewma`",
    ),
    consistentHash,
    localityLbSetting,
    zoneAwareLbSetting,
    warmupDurationSecs: duration,
    warmup: fields({ minimumPercent: percent, aggression: z.number().positive() }).extend({ duration }),
  }),
  atMostOne('simple', 'consistentHash'),
  atMostOne('localityLbSetting', 'zoneAwareLbSetting'),
);

export type LoadBalancerSettings = z.infer<typeof loadBalancer>;
