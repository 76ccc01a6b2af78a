// Checks one object, whether it came from a file, the Kubernetes API or a webhook.
import { z } from 'zod';
import { isRecord } from '../base/json.ts';
import { parseYaml, YamlError } from './files/yaml.ts';
import { identify } from './identify.ts';
import { isIngressConfig } from './ingress/config-map.ts';
import { configMapBody, MESH_CONFIG_MAP, type MeshConfig, meshConfig } from './kinds/mesh-config.ts';
import { secretBody, secretContent } from './kinds/secret.ts';
import { checkMetadata, objectMeta } from './metadata.ts';
import { type Finding, formatPath, isError, type Problem } from './problem.ts';
import { KINDS, SPECS } from './registry.ts';
import { type Kind, type Metadata, type Resource, resourceId } from './resource.ts';
import { anything, string } from './schema/fields.ts';
import { describeValue } from './schema/messages.ts';
import type { Path } from './schema/notes.ts';
import { checkValue, type WalkOptions } from './schema/walk.ts';

const DEFAULT_NAMESPACE = 'default';
const MESH_PATH = ['data', MESH_CONFIG_MAP.key];

export interface CheckOptions {
  /**
   * The API server holds this object already. It is the judge of its built-in kinds, and may be newer than Weft, so
   * their unknown fields are dropped and a bad annotation is only a warning.
   */
  stored?: boolean;
}

export interface CheckResult {
  /** Absent if there is an error, or if the object is of a kind that Weft does not read. */
  resource?: Resource;
  problems: Problem[];
}

/** A finding in YAML that is embedded in a string knows its line there. */
export type LocatedFinding = Finding & { embedded?: { in: Path; line: number } };

interface Outcome {
  resource?: Resource;
  findings: LocatedFinding[];
}

const header = { apiVersion: string, kind: string, metadata: objectMeta };
const secretSchema = secretBody.extend(header);
const configMapSchema = configMapBody.extend(header);
const specSchemas = new Map(
  Object.entries(SPECS).map(([kind, spec]) => [kind, z.object({ ...header, spec, status: anything.optional() })]),
);

/** The name and namespace as they were written, before anything is checked. */
function namesOf({ metadata }: Record<string, unknown>): Pick<Metadata, 'name' | 'namespace'> {
  const { name, namespace } = isRecord(metadata) ? metadata : {};
  const textOf = (value: unknown): string => (typeof value === 'string' ? value.slice(0, 253) : '');
  return { name: textOf(name), namespace: textOf(namespace) || DEFAULT_NAMESPACE };
}

function headerOf(kind: Kind, value: z.output<z.ZodObject<typeof header>>): { apiVersion: string; metadata: Metadata } {
  const { name, labels = {}, annotations = {}, creationTimestamp, generation } = value.metadata;
  const namespace = KINDS[kind].scope === 'Cluster' ? '' : value.metadata.namespace || DEFAULT_NAMESPACE;
  const history = { ...(creationTimestamp && { creationTimestamp }), ...(generation !== undefined && { generation }) };
  return { apiVersion: value.apiVersion, metadata: { name, namespace, labels, annotations, ...history } };
}

function checkMeshConfig(text: string, namespace: string): { value?: MeshConfig; findings: LocatedFinding[] } {
  const locate = (finding: Finding, line: number): LocatedFinding => ({
    ...finding,
    path: [...MESH_PATH, ...finding.path],
    embedded: { in: MESH_PATH, line },
  });
  try {
    const [document, second] = parseYaml(text);
    if (second) throw new YamlError('must be one YAML document', second.lineOf([]));
    const { value, findings } = checkValue(meshConfig, document?.value ?? {}, { namespace, protobuf: true });
    return { value, findings: findings.map((finding) => locate(finding, document?.lineOf(finding.path) ?? 1)) };
  } catch (error) {
    if (!(error instanceof YamlError)) throw error;
    return { findings: [locate({ severity: 'error', path: [], message: error.message }, error.line)] };
  }
}

function checkIngressDefaults(object: Record<string, unknown>, options: WalkOptions): Outcome {
  const { value, findings } = checkValue(configMapSchema, object, options);
  return {
    resource: value && { kind: 'ConfigMap', ...headerOf('ConfigMap', value), data: value.data ?? {}, mesh: {} },
    findings,
  };
}

function checkConfigMap(object: Record<string, unknown>, options: WalkOptions): Outcome {
  if (isIngressConfig(namesOf(object))) return checkIngressDefaults(object, options);
  if (namesOf(object).name !== MESH_CONFIG_MAP.name) return { findings: [] };
  if (options.namespace !== MESH_CONFIG_MAP.namespace) {
    const misplaced = isRecord(object.data) && MESH_CONFIG_MAP.key in object.data;
    const message = `mesh settings are read only from the namespace ${MESH_CONFIG_MAP.namespace}`;
    return { findings: misplaced ? [{ severity: 'warning', path: ['metadata', 'namespace'], message }] : [] };
  }
  const { value, findings } = checkValue(configMapSchema, object, options);
  if (!value) return { findings };
  const { data = {} } = value;
  const mesh = checkMeshConfig(data[MESH_CONFIG_MAP.key] ?? '', options.namespace);
  return {
    resource: mesh.value && { kind: 'ConfigMap', ...headerOf('ConfigMap', value), data, mesh: mesh.value },
    findings: [...findings, ...mesh.findings],
  };
}

function checkBody(kind: Kind, object: Record<string, unknown>, options: WalkOptions): Outcome {
  const specSchema = specSchemas.get(kind);
  if (specSchema) {
    const { value, findings } = checkValue(specSchema, { ...object, spec: object.spec ?? {} }, options);
    // The schema was looked up by `kind`, which the type checker cannot follow.
    return { resource: value && ({ kind, ...headerOf(kind, value), spec: value.spec } as Resource), findings };
  }
  if (kind === 'ConfigMap') return checkConfigMap(object, options);
  const { value, findings } = checkValue(secretSchema, object, { ...options, secret: true });
  return { resource: value && { kind: 'Secret', ...headerOf('Secret', value), ...secretContent(value) }, findings };
}

function checkObject(object: unknown, { stored = false }: CheckOptions): Outcome {
  if (!isRecord(object)) {
    const message = `a resource is a mapping with apiVersion and kind, not ${describeValue(object, true)}`;
    return { findings: [{ severity: 'error', path: [], message }] };
  }
  const kind = identify(object);
  if (typeof kind !== 'string') return { findings: kind };
  const builtIn = !KINDS[kind].custom;
  const lenient = stored && builtIn;
  const { resource, findings } = checkBody(kind, object, {
    namespace: namesOf(object).namespace,
    builtIn,
    dropUnknown: lenient,
  });
  if (!resource) return { findings };
  const more = checkMetadata(resource).map((finding): Finding =>
    lenient ? { ...finding, severity: 'warning' } : finding,
  );
  return { resource: more.some(isError) ? undefined : resource, findings: [...more, ...findings] };
}

export function describeObject(object: unknown): string | undefined {
  if (!isRecord(object) || typeof object.kind !== 'string') return undefined;
  const [kind, metadata] = [object.kind.slice(0, 63), namesOf(object)];
  return metadata.name ? resourceId({ kind, metadata }) : kind;
}

/** `locate` says where in a file a finding is. */
export function checkResource(
  object: unknown,
  options: CheckOptions = {},
  locate?: (finding: LocatedFinding) => Pick<Problem, 'file' | 'line'>,
): CheckResult {
  const { resource, findings } = checkObject(object, options);
  const problems = findings.map((finding): Problem => ({
    severity: finding.severity,
    ...locate?.(finding),
    resource: describeObject(object),
    field: formatPath(finding.path) || undefined,
    message: finding.message,
  }));
  return { resource, problems };
}
