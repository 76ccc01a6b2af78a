// How a resource says which workloads it applies to, and which namespaces see it.
import { z } from 'zod';
import { atMostEntries, fields, mapOf, string, strings, text, textOrEmpty } from './fields.ts';
import { dnsLabel, expecting, objectName, type TextCheck } from './names.ts';
import { type Report, ruled, unsupported } from './notes.ts';
import { atMostOne, either, quote } from './rules.ts';

const noWildcard: TextCheck = (value) =>
  value.includes('*') ? 'a wildcard is not supported in a selector' : undefined;
const selectorLabels = mapOf(
  (key) => (key === '' ? 'a key must not be empty' : noWildcard(key)),
  text(noWildcard, z.string().max(63)),
);

function warnIfEmpty(labels: object | undefined, report: Report): void {
  if (Object.keys(labels ?? {}).length === 0) report.warning('has no labels, so it selects every workload');
}

export const matchLabelsSelector = ruled(
  fields({ matchLabels: atMostEntries(4096, selectorLabels) }),
  (selector, report) => warnIfEmpty(selector.matchLabels, report),
);

export const labelsSelector = ruled(fields({ labels: atMostEntries(256, selectorLabels) }), (selector, report) =>
  warnIfEmpty(selector.labels, report),
);

const TARGETS = [
  'core/Service',
  'networking.istio.io/ServiceEntry',
  'gateway.networking.k8s.io/Gateway',
  'gateway.networking.k8s.io/GatewayClass',
];

const targetRef = ruled(
  fields({
    group: textOrEmpty(objectName),
    namespace: textOrEmpty(() => 'cross namespace referencing is not supported'),
  }).extend({
    kind: text(expecting('a kind', (kind) => /^[a-z][-a-z\d]{0,62}$/i.test(kind))),
    name: z.string().min(1).max(253),
  }),
  ({ group, kind }, report) => {
    const target = `${group || 'core'}/${kind}`;
    if (!TARGETS.includes(target)) report.error(`must refer to ${either(TARGETS)}, not ${quote(target)}`);
  },
);

const NO_WAYPOINTS = 'as in Istio, sidecars ignore a policy that has it, and Weft has no waypoints';

export const policyTarget = {
  selector: matchLabelsSelector,
  targetRef: unsupported(targetRef, NO_WAYPOINTS),
  targetRefs: unsupported(z.array(targetRef).max(16), NO_WAYPOINTS),
};

export const oneTarget = atMostOne('selector', 'targetRef', 'targetRefs');

function exportList(symbols: string[]): z.ZodArray<z.ZodString> {
  return ruled(strings, (entries, report) => {
    const seen = new Set<string>();
    entries.forEach((entry, index) => {
      const namespace = entry === '.' ? report.namespace : entry;
      if (!symbols.includes(entry) && dnsLabel(entry)) {
        report.error(`${quote(entry)} is not ${either(['a namespace', ...symbols.map(quote)])}`, index);
      } else if (seen.has(namespace)) {
        report.error(`duplicate entry for ${quote(namespace)}`, index);
      } else if ((entry === '*' || entry === '~') && entries.length > 1) {
        report.error(`${quote(entry)} cannot be combined with other entries`, index);
      }
      seen.add(namespace);
    });
  });
}

export const exportTo = exportList(['.', '*']);
/** `~` exports to nobody. */
export const serviceExportTo = exportList(['.', '*', '~']);

export const labelSelector = fields({
  matchLabels: z.record(string, string),
  matchExpressions: z.array(
    fields({ values: strings }).extend({ key: string, operator: z.enum(['In', 'NotIn', 'Exists', 'DoesNotExist']) }),
  ),
});
