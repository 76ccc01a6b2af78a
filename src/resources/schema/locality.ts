import { z } from 'zod';
import { count, fields, flag, string, strings, text } from './fields.ts';
import { expecting } from './names.ts';
import { type Path, type Report, ruled, unsupported } from './notes.ts';
import { atMostOne, isSet, quote } from './rules.ts';

const TOPOLOGY_LABELS = ['topology.kubernetes.io/region', 'topology.kubernetes.io/zone', 'topology.istio.io/subzone'];

const localityPattern = text(
  expecting("a locality such as region/zone/* ('*' comes only last)", (value) =>
    /^(?:[^/*]+\/){0,2}(?:[^/*]+|[^/*]*\*)$/.test(value),
  ),
);

/** A locality may follow one that it contains, but not one that contains it. */
function checkOverlap(patterns: string[], at: (index: number) => Path, report: Report): void {
  const seen = new Set<string>();
  patterns.forEach((pattern, index) => {
    const parts = pattern.split('/').filter((part) => part !== '*');
    const scopes = [0, 1, 2, 3].map((length) => parts.slice(0, length).join('/'));
    if (scopes.some((scope) => seen.has(scope)))
      report.error(`${quote(pattern)} overlaps an earlier locality`, ...at(index));
    seen.add(parts.join('/'));
  });
}

const shares = ruled(z.record(localityPattern, z.int32().min(1).max(100)), (weights, report) => {
  const total = Object.values(weights).reduce((sum, weight) => sum + weight, 0);
  if (total !== 100) report.error(`the weights must add up to 100, not ${total}`);
  checkOverlap(Object.keys(weights), () => [], report);
});

const distribute = ruled(z.array(z.object({ from: localityPattern, to: shares })), (entries, report) =>
  checkOverlap(
    entries.map(({ from }) => from),
    (index) => [index, 'from'],
    report,
  ),
);

const region = text(expecting("a region (without '/' or '*')", (value) => /^[^/*]+$/.test(value)));

const failover = ruled(z.object({ from: region, to: region }), ({ from, to }, report) => {
  if (from === to) report.error('must name two different regions');
});

export const localityLbSetting = ruled(
  fields({ enabled: flag, distribute, failover: z.array(failover), failoverPriority: strings }),
  atMostOne('distribute', 'failover'),
  (setting, report) => {
    const index = setting.failoverPriority?.findIndex((label) => TOPOLOGY_LABELS.includes(label)) ?? -1;
    if (index >= 0 && isSet(setting.failover)) {
      report.error('a topology label cannot be combined with failover', 'failoverPriority', index);
    }
  },
);

export const zoneAwareLbSetting = unsupported(
  fields({
    enabled: flag,
    failover: z.array(fields({ from: string, to: string })),
    failoverPriority: strings,
    minClusterSize: count.min(1),
  }),
  'it is ignored; use localityLbSetting',
);
