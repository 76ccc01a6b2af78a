// Kubernetes' ObjectMeta, and the annotations that mean something to the mesh.
import { z } from 'zod';
import { isPortOffset, MAX_PORT_OFFSET, PORT_OFFSET_ANNOTATION } from '../base/ports.ts';
import { readElbAnnotations } from './elb-annotations.ts';
import { checkIngressConfig, isIngressConfig } from './ingress/config-map.ts';
import { checkIngress } from './ingress/ingress.ts';
import { DRY_RUN_ANNOTATION } from './kinds/authorization-policy.ts';
import { LOAD_BALANCER_ANNOTATION } from './kinds/destination-rule.ts';
import { controllerName } from './kinds/ingress-nginx-controller.ts';
import { checkPublicService } from './kinds/peers.ts';
import type { Finding } from './problem.ts';
import { KINDS } from './registry.ts';
import type { Resource } from './resource.ts';
import { anything, fields, mapOf, string, strings, text, textOrEmpty } from './schema/fields.ts';
import { cookieAttribute, cookieName, expecting, labelKey, labelValue, objectName, shortName } from './schema/names.ts';
import { ruled } from './schema/notes.ts';
import { quote } from './schema/rules.ts';
import { didYouMean } from './spelling.ts';

const MAX_ANNOTATION_BYTES = 256 * 1024;
const SESSION_LABEL = 'istio.io/persistent-session';

/** Istio reads `name:path` in the session label, which only a file can hold. */
function isCookieWithPath(value: string): boolean {
  const [name = '', path] = value.split(':');
  return path !== undefined && !cookieName(name) && !cookieAttribute(path);
}

const objectLabels = ruled(mapOf(labelKey, string), (labels, report) => {
  for (const [key, value] of Object.entries(labels)) {
    const problem = labelValue(value);
    if (problem) report[key === SESSION_LABEL && isCookieWithPath(value) ? 'warning' : 'error'](problem, key);
  }
});

const annotations = ruled(mapOf(labelKey, string), (entries, report) => {
  const size = Object.entries(entries).reduce((sum, [key, value]) => sum + Buffer.byteLength(key + value), 0);
  if (size > MAX_ANNOTATION_BYTES) report.error('must be at most 256 KiB in all');
});

const timestamp = text(
  expecting('an RFC 3339 time', (time) => /^\d{4}-\d\d-\d\dT/.test(time) && !isNaN(Date.parse(time))),
);

export const objectMeta = fields({
  namespace: textOrEmpty(shortName),
  labels: objectLabels,
  annotations,
  creationTimestamp: timestamp,
  generation: z.int(),
  generateName: string,
  uid: string,
  resourceVersion: string,
  selfLink: string,
  deletionTimestamp: timestamp,
  deletionGracePeriodSeconds: z.int(),
  finalizers: strings,
  ownerReferences: z.array(anything),
  managedFields: z.array(anything),
}).extend({ name: text(objectName) });

type AnnotationFinding = [severity: Finding['severity'], annotation: string, message: string];

function checkDryRun(resource: Resource): string | undefined {
  const value = resource.metadata.annotations[DRY_RUN_ANNOTATION];
  if (value === undefined || !KINDS[resource.kind].custom) return undefined;
  if (resource.kind !== 'AuthorizationPolicy') return 'only an AuthorizationPolicy has a dry run';
  const { action } = resource.spec;
  if (action === 'AUDIT' || action === 'CUSTOM') return `only ALLOW and DENY have a dry run, not ${action}`;
  return /^(?:[01tfTF]|[Tt]rue|TRUE|[Ff]alse|FALSE)$/.test(value)
    ? undefined
    : `${quote(value)} is not "true" or "false"`;
}

function* checkAnnotations(resource: Resource): Generator<AnnotationFinding> {
  const { annotations } = resource.metadata;
  const dryRun = checkDryRun(resource);
  if (dryRun) yield ['error', DRY_RUN_ANNOTATION, dryRun];
  if (resource.kind === 'Service') {
    for (const { annotation, message } of readElbAnnotations(annotations).problems)
      yield ['error', annotation, message];
  }
  if (resource.kind === 'WorkloadEntry' && !isPortOffset(annotations[PORT_OFFSET_ANNOTATION] ?? '0')) {
    yield ['error', PORT_OFFSET_ANNOTATION, `must be a number from 0 to ${MAX_PORT_OFFSET}`];
  }
  if (resource.kind !== 'DestinationRule') return;
  for (const [key, value] of Object.entries(annotations)) {
    if (key === LOAD_BALANCER_ANNOTATION) {
      if (value !== 'ewma') yield ['error', key, `${quote(value)} is not "ewma"`];
    } else if (key.startsWith('weft.mesh/')) {
      yield ['warning', key, `unknown annotation${didYouMean(key, [LOAD_BALANCER_ANNOTATION])}`];
    }
  }
}

/** The checks on metadata that depend on the kind. */
export function checkMetadata(resource: Resource): Finding[] {
  if (resource.kind === 'Ingress') return [...checkIngress(resource)];
  if (resource.kind === 'ConfigMap' && isIngressConfig(resource.metadata)) return checkIngressConfig(resource.data);
  const findings = Array.from(checkAnnotations(resource), ([severity, key, message]): Finding => ({
    severity,
    path: ['metadata', 'annotations', key],
    message,
  }));
  if (resource.kind === 'Service') findings.push(...checkPublicService(resource));
  const namedByLabel = ['Service', 'ServiceWithHealthchecks', 'Gateway'].includes(resource.kind);
  const checkName = resource.kind === 'IngressNginxController' ? controllerName : namedByLabel ? shortName : undefined;
  const message = checkName?.(resource.metadata.name);
  return message ? [{ severity: 'error', path: ['metadata', 'name'], message }, ...findings] : findings;
}
