// Injection without a cluster: every workload in a file gets the sidecar, and every other document stays.
import YAML from 'yaml';
import { InputError } from '../base/errors.ts';
import { isRecord } from '../base/json.ts';
import { decode } from '../resources/files/decode.ts';
import { readDocuments } from '../resources/files/documents.ts';
import type { Input } from '../resources/files/inputs.ts';
import { parseYaml } from '../resources/files/yaml.ts';
import { isError, type Problem } from '../resources/problem.ts';
import type { Path } from '../resources/schema/notes.ts';
import { editDistance } from '../resources/spelling.ts';
import { injectPod } from './inject.ts';
import type { InjectionSettings } from './settings.ts';

const TEMPLATE = ['spec', 'template'];

/** Where each kind of workload keeps its pod, by API group and kind. */
const POD_PATHS: Record<string, string[]> = {
  '/Pod': [],
  '/PodTemplate': ['template'],
  '/ReplicationController': TEMPLATE,
  'apps/DaemonSet': TEMPLATE,
  'apps/Deployment': TEMPLATE,
  'apps/ReplicaSet': TEMPLATE,
  'apps/StatefulSet': TEMPLATE,
  'batch/Job': TEMPLATE,
  'batch/CronJob': ['spec', 'jobTemplate', ...TEMPLATE],
  'extensions/DaemonSet': TEMPLATE,
  'extensions/Deployment': TEMPLATE,
  'extensions/ReplicaSet': TEMPLATE,
  'apps.openshift.io/DeploymentConfig': TEMPLATE,
};

const groupOf = (apiVersion: string): string => apiVersion.replace(/\/?[^/]*$/, '');

export const podPathOf = (apiVersion: string, kind: string): string[] | undefined =>
  POD_PATHS[`${groupOf(apiVersion)}/${kind}`];

/** The workload that was probably meant. A group with a dot is another project's, which may name its kinds alike. */
function workloadLike(apiVersion: string, kind: string): string | undefined {
  if (groupOf(apiVersion).includes('.')) return undefined;
  for (const [group = '', name = ''] of Object.keys(POD_PATHS).map((key) => key.split('/'))) {
    // Node is two edits from Pod.
    const limit = name.length > 3 ? 2 : 1;
    if (editDistance(kind.toLowerCase(), name.toLowerCase(), limit) <= limit)
      return `${name} in ${group && `${group}/`}v1`;
  }
  return undefined;
}

const DOCUMENT_MARKER = /^(?:---|\.\.\.)(?:\s|$)/;

interface Context {
  settings: InjectionSettings;
  /** For workloads that name none. */
  namespace: string;
  report(problem: Pick<Problem, 'severity' | 'resource' | 'message'>, path: Path): void;
}

const textOf = (value: unknown): string => (typeof value === 'string' ? value : '');

/** A copy with the value at `path` changed, or `value` itself if nothing changes. YAML aliases share objects. */
function updated(value: unknown, [key, ...rest]: string[], change: (inner: unknown) => unknown): unknown {
  if (key === undefined) return change(value);
  if (!isRecord(value) || !isRecord(value[key])) throw new InputError(`it has no ${[key, ...rest].join('.')}`);
  const inner = updated(value[key], rest, change);
  return inner === value[key] ? value : { ...value, [key]: inner };
}

/** `implied` is what a typed list, such as a DeploymentList, says of its items. */
function injectObject(object: unknown, path: Path, context: Context, implied = {}): unknown {
  if (!isRecord(object)) return object;
  const fields: Record<string, unknown> = { ...implied, ...object };
  const [apiVersion, kind] = [textOf(fields.apiVersion), textOf(fields.kind)];
  if (kind.endsWith('List') && Array.isArray(object.items)) {
    const before: unknown[] = object.items;
    const itemType = { apiVersion, kind: kind.slice(0, -'List'.length) };
    const items = before.map((item, i) => injectObject(item, [...path, 'items', i], context, itemType));
    return items.every((item, i) => item === before[i]) ? object : { ...object, items };
  }
  const podPath = podPathOf(apiVersion, kind);
  const metadata = isRecord(object.metadata) ? object.metadata : {};
  const name = textOf(metadata.name) || textOf(metadata.generateName);
  const namespace = textOf(metadata.namespace) || context.namespace;
  const report = (severity: Problem['severity'], message: string): void =>
    context.report({ severity, resource: `${kind} ${namespace}/${name}`, message }, [
      ...path,
      ...(podPath ?? ['kind']),
    ]);
  if (!podPath) {
    const meant = workloadLike(apiVersion, kind);
    if (meant)
      report('warning', `no sidecar is added: ${kind} in ${apiVersion} is no workload; did you mean ${meant}?`);
    return object;
  }
  try {
    return updated(object, podPath, (template) => {
      const { patch, pod, warnings, skipped } = injectPod(
        template,
        namespace,
        context.settings,
        kind === 'Pod' ? undefined : name,
      );
      for (const warning of warnings) report('warning', warning);
      if (skipped) report('warning', `no sidecar is added: ${skipped}`);
      return patch.length > 0 ? pod : template;
    });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    report('error', error.message);
    return object;
  }
}

/** The document that starts at this line, with its comments, unless it is JSON or shares a line with a marker. */
function sourceAt(lines: string[], line: number): string | undefined {
  let [start, end] = [line - 1, line];
  if (/^(?:\s*[{[]|---)/.test(lines[start] ?? '')) return undefined;
  while (start > 0 && !DOCUMENT_MARKER.test(lines[start - 1] ?? '')) start--;
  while (end < lines.length && !DOCUMENT_MARKER.test(lines[end] ?? '')) end++;
  return `${lines.slice(start, end).join('\n')}\n`;
}

/** Quoted so that readers of YAML 1.1, such as kubectl, and of YAML 1.2 read the same. */
const toYaml = (value: unknown): string =>
  YAML.stringify(value, { compat: 'yaml-1.1', aliasDuplicateObjects: false, lineWidth: 0 });

/** The file's documents as YAML. They are incomplete if there is an error among the problems. */
export function injectManifests(
  { name: file, bytes }: Input,
  namespace: string,
  settings: InjectionSettings,
): { documents: string[]; problems: Problem[] } {
  const { problems } = readDocuments(bytes, file);
  if (problems.some(isError)) return { documents: [], problems };
  const { text } = decode(bytes);
  const lines = text.replace(/\r?\n$/, '').split(/\r?\n/);
  const documents = [...parseYaml(text)].map((document) => {
    const injected = injectObject(document.value, [], {
      settings,
      namespace,
      report: (problem, path) => problems.push({ ...problem, file, line: document.lineOf(path) }),
    });
    return (injected === document.value && sourceAt(lines, document.lineOf([]))) || toYaml(injected);
  });
  return { documents, problems };
}
