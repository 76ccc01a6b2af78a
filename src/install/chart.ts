// The Helm chart, printed from the templates that `weft install` renders.
import { stringify } from 'yaml';
import { z } from 'zod';
import packageJson from '../../package.json' with { type: 'json' };
import { isRecord } from '../base/json.ts';
import { DEFAULT_REVISION } from '../kube/installation.ts';
import { EAST_WEST } from './east-west.ts';
import { GATEWAYS } from './gateways.ts';
import { INSTALLATION } from './labels.ts';
import { REVISION_TEMPLATES } from './manifests.ts';
import { definitions, isIstios, type Manifest, namespaceManifest, ROOT_NAMESPACE } from './shared.ts';
import { Hole, TEXT_HOLE, withSuffix } from './template.ts';
import { DEFAULT_VALUES, GATEWAY_DEFAULTS, valuesSchema } from './values.ts';

/** Does what `settle` and the check for a second injector do, and leaves the settings in `$v`. */
const PREAMBLE = `{{- $v := deepCopy .Values }}
{{- $istio := false }}
{{- $rivals := dict }}
{{- range $configuration := (lookup "admissionregistration.k8s.io/v1" "MutatingWebhookConfiguration" "" "").items }}
{{- $owner := dig "metadata" "labels" "${INSTALLATION}" $v.revision $configuration }}
{{- range $webhook := $configuration.webhooks }}
{{- $istios := hasSuffix ".istio.io" $webhook.name }}
{{- $istio = or $istio $istios }}
{{- range dig "namespaceSelector" "matchExpressions" list $webhook }}
{{- if and (or $istios (ne $owner $v.revision)) (eq .operator "In") }}
{{- $key := .key }}
{{- range .values }}{{ $_ := set $rivals (printf "%s=%s" $key .) $configuration.metadata.name }}{{ end }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}
{{- $isDefault := eq $v.revision "${DEFAULT_REVISION}" }}
{{- $_ := set $v "namespace" .Release.Namespace }}
{{- $_ := set $v "suffix" (ternary "" (printf "-%s" $v.revision) $isDefault) }}
{{- if kindIs "string" $v.besideIstio }}{{ $_ := set $v "besideIstio" $istio }}{{ end }}
{{- if kindIs "string" $v.injection.unrevisioned }}
{{- $_ := set $v.injection "unrevisioned" (and $isDefault (not $v.besideIstio) (not (hasKey $rivals "istio-injection=enabled"))) }}
{{- end }}
{{- range list (printf "istio.io/rev=%s" $v.revision) (ternary "istio-injection=enabled" "" $v.injection.unrevisioned) }}
{{- if hasKey $rivals . }}
{{- fail (printf "the webhook %s already takes %s; see the values revision and injection.unrevisioned" (get $rivals .) .) }}
{{- end }}
{{- end }}`;

const RANGES = {
  name: (list: string) => `range $item := ${list}`,
  json: (list: string) => `range $object := ${list} }}{{ $item := toRawJson $object`,
  pair: (map: string) => `range $key, $value := ${map} }}{{ $item := printf "%s=%v" $key $value`,
};

const variable = (path: string): string => (path === 'item' ? '$item' : `$v.${path}`);
const isDirective = (line: string): boolean => line.startsWith('{{-');
const indent = (line: string): string => (isDirective(line) ? line : `  ${line}`);

function scalar(template: unknown): string {
  if (template instanceof Hole) return `{{ toJson ${variable(template.meaning.path)} }}`;
  if (typeof template !== 'string') return JSON.stringify(template);
  const text = withSuffix(template);
  const variables = [...text.matchAll(TEXT_HOLE)].map(([, path = '']) => variable(path));
  if (variables.length === 0) return JSON.stringify(text);
  return `{{ printf ${JSON.stringify(text.replace(TEXT_HOLE, '%v'))} ${variables.join(' ')} | toJson }}`;
}

/** The lines of a field or a list item, whose `lead` is `key:` or `-`. */
function entry(lead: string, template: unknown): string[] {
  if (template instanceof Hole && template.meaning.is !== 'value') {
    const { meaning } = template;
    const setting = variable(meaning.path);
    const opening =
      meaning.is === 'each' ? RANGES[meaning.as](setting) : `if ${meaning.expected ? '' : 'not '}${setting}`;
    return [`{{- ${opening} }}`, ...entry(lead, meaning.template), '{{- end }}'];
  }
  const [first, ...rest] = template instanceof Hole ? [] : block(template);
  if (first === undefined) return [`${lead} ${scalar(template)}`];
  if (lead === '-' && !isDirective(first)) return [`- ${first}`, ...rest.map(indent)];
  return [lead, ...[first, ...rest].map(indent)];
}

function block(template: unknown): string[] {
  if (Array.isArray(template)) return template.flatMap((item) => entry('-', item));
  return isRecord(template) ? Object.entries(template).flatMap(([key, field]) => entry(`${key}:`, field)) : [];
}

/** The first release makes it, no other touches it, and it outlives them all. */
function shared(manifest: Manifest): string[] {
  const { apiVersion, kind, metadata } = manifest;
  const istios = isIstios(metadata.name) || metadata.name === ROOT_NAMESPACE;
  const conditions = [
    `(or (not $present) (eq (dig "metadata" "annotations" "meta.helm.sh/release-name" "" $present) .Release.Name))`,
    ...(istios ? ['(not $v.besideIstio)'] : []),
    ...(kind === 'Namespace' ? [`(ne .Release.Namespace "${metadata.name}")`] : []),
  ];
  const kept = { ...manifest, metadata: { ...metadata, annotations: { 'helm.sh/resource-policy': 'keep' } } };
  return [
    `{{- $present := lookup "${apiVersion}" "${kind}" "" "${metadata.name}" }}`,
    `{{- if and ${conditions.join(' ')} }}`,
    '---',
    ...Object.entries(kept).map(([key, value]) => `${key}: ${JSON.stringify(value)}`),
    '{{- end }}',
  ];
}

/** By path within the chart. */
export function chartFiles(): Record<string, string> {
  const { version, description } = packageJson;
  const schema = z.toJSONSchema(valuesSchema.extend({ global: z.unknown().optional() }), { target: 'draft-7' });
  const template = [
    PREAMBLE,
    ...REVISION_TEMPLATES.flatMap((manifest) => ['---', ...block(manifest)]),
    '{{- range $own := $v.gateways }}',
    `{{- $_ := set $v "gateway" (mergeOverwrite (fromJson ${JSON.stringify(JSON.stringify(GATEWAY_DEFAULTS))}) $own) }}`,
    ...GATEWAYS.flatMap((manifest) => ['---', ...block(manifest)]),
    '{{- end }}',
    '{{- if or $v.federation.enabled $v.multicluster.enabled }}',
    '{{- $_ := set $v "gateway" $v.eastWest }}',
    ...EAST_WEST.flatMap((manifest) => ['---', ...block(manifest)]),
    '{{- end }}',
    ...[namespaceManifest(ROOT_NAMESPACE), ...definitions()].flatMap(shared),
  ];
  return {
    'Chart.yaml': stringify({ apiVersion: 'v2', name: 'weft', description, version, appVersion: version }),
    'values.yaml': `# docs/kubernetes.md describes each value.\n${stringify(DEFAULT_VALUES)}`,
    'values.schema.json': `${JSON.stringify(schema, undefined, 2)}\n`,
    'templates/weft.yaml': `${template.join('\n')}\n`,
  };
}
