// What one workload logs and traces: the mesh's settings, then its Telemetry resources from the widest to its own.
import { type AccessLog, type DirectionTelemetry, SpanTag, type TelemetryConfig, Tracing } from '#proto/telemetry';
import { canonicalHost } from '../../base/host-names.ts';
import { parseLogFilter } from '../../base/log-filter.ts';
import type { MeshConfig } from '../../resources/kinds/mesh-config.ts';
import type { TelemetrySpec } from '../../resources/kinds/telemetry.ts';
import type { Workload } from '../store/workload.ts';
import { durationMs } from './durations.ts';
import type { Mesh } from './mesh.ts';
import { candidatePolicies, policyTargetOf } from './peer-modes.ts';
import { hasSelector, selectPolicies } from './security/selection.ts';

type Mode = 'CLIENT' | 'SERVER';
type TracingRule = NonNullable<TelemetrySpec['tracing']>[number];

/** The log provider that every mesh has. */
export const BUILT_IN_LOG = 'envoy';
/** Stands for `accessLogFile`. No provider can have this name. */
const MESH_LOG_FILE = '';
const STANDARD_OUTPUT = '/dev/stdout';
const DEFAULT_SAMPLING_PERCENT = 1;
const DEFAULT_TAG_LENGTH = 256;
const DEFAULT_EXPORT_TIMEOUT_MS = 10_000;

const appliesTo =
  (mode: Mode) =>
  ({ match }: Pick<TracingRule, 'match'>): boolean =>
    [mode, 'CLIENT_AND_SERVER', undefined].includes(match?.mode);

const namesOf = ({ providers = [] }: Pick<TracingRule, 'providers'>): string[] => providers.map(({ name }) => name);

const providerNamed = (config: MeshConfig, name: string | undefined) =>
  config.extensionProviders?.find((provider) => provider.name === name);

/** The mesh's, the namespace's and the workload's. At each level only the oldest counts. */
function levelsOf(mesh: Mesh, workload: Workload): TelemetrySpec[] {
  const { rootNamespace } = mesh;
  const { namespace } = workload.metadata;
  const selected = selectPolicies(
    policyTargetOf(workload),
    candidatePolicies(mesh, 'Telemetry', workload),
    rootNamespace,
  );
  const oldest = (home: string, selective: boolean) =>
    selected.find((each) => each.metadata.namespace === home && hasSelector(each) === selective);
  const levels = new Set([oldest(rootNamespace, false), oldest(namespace, false), oldest(namespace, true)]);
  return [...levels].flatMap((level) => level?.spec ?? []);
}

function logPath(config: MeshConfig, name: string): string | undefined {
  if (name === MESH_LOG_FILE) return config.accessLogFile;
  const provider = providerNamed(config, name);
  if (!provider) return name === BUILT_IN_LOG ? STANDARD_OUTPUT : undefined;
  return provider.envoyFileAccessLog && (provider.envoyFileAccessLog.path || STANDARD_OUTPUT);
}

function compileAccessLogs(config: MeshConfig, levels: TelemetrySpec[], mode: Mode): AccessLog[] {
  let providers = config.defaultProviders?.accessLogging ?? [];
  if (providers.length === 0 && config.accessLogFile) providers = [MESH_LOG_FILE];
  /** The providers that are on, each with its filter. */
  const filters = new Map(providers.map((name) => [name, '']));
  for (const { accessLogging = [] } of levels) {
    const rules = accessLogging.filter(appliesTo(mode));
    const named = rules.flatMap(namesOf);
    if (named.length > 0) {
      providers = named;
      filters.clear();
    }
    for (const rule of rules) {
      const { disabled, filter: { expression = '' } = {} } = rule;
      const [first, ...others] = rule.providers?.length ? namesOf(rule) : providers;
      for (const name of [first ?? BUILT_IN_LOG, ...others]) {
        if (disabled) filters.delete(name);
        else filters.set(name, parseLogFilter(expression) ? expression : '');
      }
    }
  }
  return [...filters].flatMap(([name, filter]) => {
    const path = logPath(config, name);
    return path ? [{ path, filter }] : [];
  });
}

function compileTags(tags: TracingRule['customTags'] = {}): SpanTag[] {
  return Object.entries(tags).map(([name, { literal, environment, header }]) =>
    SpanTag.create({
      name,
      header: header?.name.toLowerCase(),
      environment: environment?.name,
      value: literal?.value ?? (header ?? environment)?.defaultValue,
    }),
  );
}

function compileTracing(config: MeshConfig, levels: TelemetrySpec[], mode: Mode): Tracing | undefined {
  const rules = levels.flatMap(({ tracing = [] }) => tracing).filter(appliesTo(mode));
  const latest = <K extends keyof TracingRule>(field: K): TracingRule[K] | undefined =>
    rules.findLast((rule) => rule[field] !== undefined)?.[field];
  const byDefault = config.enableTracing === false ? undefined : config.defaultProviders?.tracing?.[0];
  const name = rules.map(namesOf).findLast((names) => names.length > 0)?.[0] ?? byDefault;
  const provider = providerNamed(config, name)?.opentelemetry;
  const withholdContext = latest('disableContextPropagation') ?? false;
  if (!provider?.http || latest('disableSpanReporting')) {
    return withholdContext ? Tracing.create({ withholdContext }) : undefined;
  }

  const { service, port, http, maxTagLength } = provider;
  const { sampling, customTags } = config.defaultConfig?.tracing ?? {};
  return {
    collector: {
      host: canonicalHost(service.slice(service.indexOf('/') + 1)),
      port,
      path: `/${(http.path || 'v1/traces').replace(/^\//, '')}`,
      timeoutMs: durationMs(http.timeout, DEFAULT_EXPORT_TIMEOUT_MS),
      headers: (http.headers ?? []).map(({ envName, ...header }) =>
        SpanTag.create({ ...header, environment: envName }),
      ),
    },
    samplingPercent: latest('randomSamplingPercentage') ?? (sampling || DEFAULT_SAMPLING_PERCENT),
    tags: compileTags(latest('customTags') ?? customTags),
    istioTags: latest('enableIstioTags') ?? true,
    withholdContext,
    maxTagLength: maxTagLength || DEFAULT_TAG_LENGTH,
  };
}

export function compileTelemetry(mesh: Mesh, workload: Workload): TelemetryConfig {
  const { config } = mesh;
  const levels = levelsOf(mesh, workload);
  const direction = (mode: Mode): DirectionTelemetry => ({
    accessLogs: compileAccessLogs(config, levels, mode),
    tracing: compileTracing(config, levels, mode),
  });
  return { outbound: direction('CLIENT'), inbound: direction('SERVER'), applicationMetrics: workload.metrics };
}
