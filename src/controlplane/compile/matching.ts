// How resources name hosts, workloads and the namespaces that may see them.
import { isIP } from 'node:net';
import { canonicalHost } from '../../base/host-names.ts';

export type Labels = Readonly<Record<string, string>>;

export const selects = (selector: Labels | undefined, labels: Labels): boolean =>
  Object.entries(selector ?? {}).every(([key, value]) => labels[key] === value);

/** A name without a dot is a Service of the resource's own namespace. Any other is literal. */
export function qualifyHost(host: string, namespace: string, dnsDomain: string): string {
  const isShort = !host.includes('.') && host !== '*' && !isIP(host);
  return canonicalHost(isShort ? `${host}.${namespace}.svc.${dnsDomain}` : host);
}

/** What to file a host pattern under. A wildcard inside a label goes with the wildcard for that whole label. */
export const termOfPattern = (pattern: string): string => pattern.replace(/^\*[^.]+/, '*');

/** The terms under which the patterns that may cover `host` are filed. */
export function termsCovering(host: string): string[] {
  const labels = host.split('.');
  return [...new Set([termOfPattern(host), ...labels.map((_, i) => ['*', ...labels.slice(i + 1)].join('.'))])];
}

/** Higher for a pattern that covers less. */
export const specificity = (pattern: string): number =>
  pattern.startsWith('*') ? pattern.length : Number.MAX_SAFE_INTEGER;

/** The namespaces that see a resource of `owner`, sorted. `*` stands for all. */
export function audienceOf(
  exportTo: readonly string[] | undefined,
  fallback: readonly string[],
  owner: string,
): string[] {
  const entries = exportTo?.length ? exportTo : fallback;
  return entries.includes('~') ? [] : entries.map((entry) => (entry === '.' ? owner : entry)).sort();
}

export const reaches = (audience: readonly string[], namespace: string): boolean =>
  audience.includes('*') || audience.includes(namespace);

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string | number): [T, ...T[]][] {
  const groups = new Map<string | number, [T, ...T[]]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return [...groups.values()];
}

/** The first of each key. */
export const uniqueBy = <T>(items: Iterable<T>, keyOf: (item: T) => string | number): T[] =>
  groupBy(items, keyOf).map(([first]) => first);
