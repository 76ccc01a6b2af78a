// What the checks share: indexes that keep them linear, and the findings so far.
import { type Caller, callerOf } from '../../controlplane/compile/caller.ts';
import type { Definition } from '../../controlplane/compile/definitions.ts';
import { groupBy, type Labels, qualifyHost, selects, uniqueBy } from '../../controlplane/compile/matching.ts';
import type { Mesh } from '../../controlplane/compile/mesh.ts';
import { type Workload, workloadOfSpec } from '../../controlplane/store/workload.ts';
import type { Problem } from '../../resources/problem.ts';
import { type Resource, resourceId, type ResourceOf } from '../../resources/resource.ts';
import type { Path } from '../../resources/schema/notes.ts';
import { type InspectedMesh, type Place, placeOf } from '../mesh.ts';

/** Users filter by these codes, so none is ever renamed. */
const SEVERITIES = {
  'invalid-resource': 'error',
  'missing-host': 'error',
  'missing-port': 'error',
  'missing-subset': 'error',
  'missing-delegate': 'error',
  'missing-provider': 'error',
  'competing-providers': 'error',
  'shadowed-virtual-service': 'error',
  'mtls-mismatch': 'error',
  'unsupported-field': 'warning',
  'doubtful-field': 'warning',
  'unknown-host': 'warning',
  'missing-gateway': 'warning',
  'closed-ingress': 'warning',
  'unserved-authenticator': 'warning',
  'empty-subset': 'warning',
  'shadowed-route': 'warning',
  'selector-matches-nothing': 'warning',
  'policy-without-sidecar': 'warning',
  'competing-policies': 'warning',
  'locality-without-outlier-detection': 'warning',
  'principals-without-mtls': 'warning',
  'http-rule-on-tcp-port': 'warning',
} as const;

export type Code = keyof typeof SEVERITIES;

export interface Finding extends Problem {
  code: Code;
  /** How to mend it. */
  fix: string;
}

const MAX_FINDINGS_PER_CODE = 1000;

function indexBy<T>(items: readonly T[], termsOf: (item: T) => string[]): (term: string) => T[] {
  const pairs = items.flatMap((item) => termsOf(item).map((term) => ({ term, item })));
  const index = new Map(
    groupBy(pairs, ({ term }) => term).map((group) => [group[0].term, group.map(({ item }) => item)]),
  );
  return (term) => index.get(term) ?? [];
}

const labelTerms = (scope: string, labels: Labels): string[] => [
  scope,
  ...Object.entries(labels).map(([key, value]) => `${scope} ${key}=${value}`),
];

export class Survey {
  readonly inspected: InspectedMesh;
  readonly mesh: Mesh;
  readonly findings: Finding[] = [];
  /** One of each set of replicas. */
  readonly workloads: Workload[];
  readonly definitionsOf: (host: string) => Definition[];
  /** By the host or wildcard that they name. */
  readonly rulesOf: (host: string) => ResourceOf<'DestinationRule'>[];
  readonly #labelled: (term: string) => Workload[];
  readonly #callers = new Map<string, Caller>();
  readonly #reported = new Map<Code, Set<string>>();

  constructor(inspected: InspectedMesh) {
    const { mesh } = inspected.compiler;
    this.inspected = inspected;
    this.mesh = mesh;
    this.workloads = uniqueBy(mesh.store.workloads.all(), ({ metadata, labels, ports, meshed }) =>
      JSON.stringify([metadata.namespace, labels, ports, meshed]),
    );
    this.definitionsOf = indexBy(mesh.definitions.all(), ({ host }) => [host]);
    this.rulesOf = indexBy(mesh.store.table('DestinationRule').all(), (rule) => [this.hostOf(rule)]);
    this.#labelled = indexBy(this.workloads, ({ metadata, labels }) => [
      ...labelTerms(metadata.namespace, labels),
      ...labelTerms('*', labels),
    ]);
  }

  hostOf({ metadata, spec }: ResourceOf<'DestinationRule' | 'SessionPolicy'>): string {
    return qualifyHost(spec.host, metadata.namespace, this.mesh.dnsDomain);
  }

  /** `scope` is a namespace, or `*`. */
  selected(scope: string, selector: Labels = {}): Workload[] {
    const candidates = labelTerms(scope, selector).map(this.#labelled);
    return candidates.reduce((a, b) => (b.length < a.length ? b : a)).filter(({ labels }) => selects(selector, labels));
  }

  /** A caller of that namespace which no selector singles out. */
  callerIn(namespace: string): Caller {
    const caller = this.#callers.get(namespace) ?? callerOf(this.mesh, workloadOfSpec({ name: '', namespace }, {}));
    this.#callers.set(namespace, caller);
    return caller;
  }

  place(resource: Resource | string, ...path: Path): Place {
    return placeOf(this.inspected, typeof resource === 'string' ? resource : resourceId(resource), ...path);
  }

  /** Says a thing once for each code and place. */
  report(code: Code, place: Partial<Place> | undefined, message: string, fix: string): void {
    const reported = this.#reported.get(code) ?? new Set();
    const key = JSON.stringify(place);
    if (reported.has(key) || reported.size >= MAX_FINDINGS_PER_CODE) return;
    this.#reported.set(code, reported.add(key));
    const { resource, field, file, line } = place ?? {};
    this.findings.push({ code, severity: SEVERITIES[code], resource, field, file, line, message, fix });
  }
}
