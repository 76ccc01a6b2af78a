import type { StringMatch } from '../../resources/schema/http-match.ts';
import type { HttpMatchRequest, HttpRoute } from '../../resources/schema/http-route.ts';

const TEXT_FIELDS = ['uri', 'scheme', 'method', 'authority'] as const;
const NAMED_FIELDS = ['headers', 'withoutHeaders', 'queryParams'] as const;

/** Whether all that the child matches, the parent does too. Two regexes cannot be compared. */
function narrows(parent: StringMatch | undefined, child: StringMatch | undefined): boolean {
  if (!parent || !child) return true;
  if (parent.exact !== undefined) return child.exact === parent.exact;
  if (parent.prefix !== undefined) return (child.prefix ?? child.exact)?.startsWith(parent.prefix) ?? false;
  return parent.regex === undefined || parent.regex === '*';
}

function isCompatible(parent: HttpMatchRequest, child: HttpMatchRequest): boolean {
  const agree = <T>(ours: T | undefined, theirs: T | undefined): boolean => !ours || !theirs || ours === theirs;
  const namedNarrow = (field: (typeof NAMED_FIELDS)[number]): boolean =>
    Object.entries(parent[field] ?? {}).every(([name, match]) => narrows(match, child[field]?.[name]));
  return (
    TEXT_FIELDS.every((field) => narrows(parent[field], child[field])) &&
    NAMED_FIELDS.every(namedNarrow) &&
    !(parent.uri && child.ignoreUriCase && !parent.ignoreUriCase) &&
    agree(parent.port, child.port) &&
    agree(parent.sourceNamespace, child.sourceNamespace) &&
    Object.entries(parent.sourceLabels ?? {}).every(([key, value]) => agree(value, child.sourceLabels?.[key])) &&
    (!parent.gateways?.length || (child.gateways ?? []).every((name) => parent.gateways?.includes(name)))
  );
}

function mergeMatch(parent: HttpMatchRequest, child: HttpMatchRequest): HttpMatchRequest {
  return {
    ...parent,
    ...child,
    ignoreUriCase: child.uri ? child.ignoreUriCase : parent.ignoreUriCase,
    headers: { ...parent.headers, ...child.headers },
    withoutHeaders: { ...parent.withoutHeaders, ...child.withoutHeaders },
    queryParams: { ...parent.queryParams, ...child.queryParams },
    port: child.port || parent.port,
    sourceLabels: { ...parent.sourceLabels, ...child.sourceLabels },
    sourceNamespace: child.sourceNamespace || parent.sourceNamespace,
    gateways: child.gateways?.length ? child.gateways : parent.gateways,
  };
}

function mergeMatches(parents: HttpMatchRequest[], children: HttpMatchRequest[]): HttpMatchRequest[] | undefined {
  if (parents.length === 0 || children.length === 0) return [...parents, ...children];
  const merged = children.map((child) =>
    parents.filter((parent) => isCompatible(parent, child)).map((parent) => mergeMatch(parent, child)),
  );
  return merged.every((matches) => matches.length > 0) ? merged.flat() : undefined;
}

/** A delegate's route within its parent's. Nothing if one of its matches reaches beyond the parent's. */
export function mergeDelegated(parent: HttpRoute, child: HttpRoute): HttpRoute | undefined {
  const match = mergeMatches(parent.match ?? [], child.match ?? []);
  if (!match) return undefined;
  const { delegate, ...inherited } = parent;
  const name = [parent.name, child.name].filter(Boolean).join('-');
  // One way to mirror takes the place of the other.
  const mirroring = child.mirror || child.mirrors?.length ? { mirror: undefined, mirrors: undefined } : {};
  return { ...inherited, ...mirroring, ...child, match, name };
}
