// The template of a revision's admission webhooks. The control plane fills in their `caBundle`.
import { REVISION, WEBHOOK_PATHS, webhookSelectors } from '../kube/injection.ts';
import {
  controlPlaneService,
  mutatingWebhookConfiguration,
  SERVICE_PORTS,
  validatingWebhookConfiguration,
} from '../kube/installation.ts';
import { CLASS_CONFIG_PREFIX } from '../resources/ingress/config-map.ts';
import { MESH_CONFIG_MAP } from '../resources/kinds/mesh-config.ts';
import { KINDS } from '../resources/registry.ts';
import { REVISION_LABELS } from './control-plane.ts';
import { isIstios, ROOT_NAMESPACE } from './shared.ts';
import { NAMING_REVISION, text, unless, when } from './template.ts';

const apiVersion = 'admissionregistration.k8s.io/v1';
const revision = text('revision');
const WRITES = ['CREATE', 'UPDATE'];

const servedAt = (path: string): object => ({
  admissionReviewVersions: ['v1'],
  sideEffects: 'None',
  failurePolicy: 'Fail',
  timeoutSeconds: 15,
  clientConfig: {
    service: {
      name: controlPlaneService(NAMING_REVISION),
      namespace: text('namespace'),
      port: SERVICE_PORTS.webhooks.port,
      path,
    },
  },
});

const revisioned = new Set(webhookSelectors(revision, false).map(({ name }) => name));

const injectors = webhookSelectors(revision, true).map((selector) => {
  const webhook = {
    ...selector,
    ...servedAt(WEBHOOK_PATHS.inject),
    // A container that a later webhook adds needs its probes rewritten too.
    reinvocationPolicy: 'IfNeeded',
    rules: [{ operations: ['CREATE'], apiGroups: [''], apiVersions: ['v1'], resources: ['pods'] }],
  };
  return revisioned.has(selector.name) ? webhook : when('injection.unrevisioned', webhook);
});

function rulesFor(wanted: (group: string) => boolean): object[] {
  const kinds = Object.values(KINDS).filter(({ custom, group }) => custom && wanted(group));
  return [...new Set(kinds.map(({ group }) => group))].map((group) => {
    const own = kinds.filter((kind) => kind.group === group);
    return {
      operations: WRITES,
      apiGroups: [group],
      // Where the CRD is another's and has more versions, the API server converts to one of these.
      apiVersions: [...new Set(own.flatMap(({ versions }) => versions))],
      resources: own.map(({ plural }) => plural),
    };
  });
}

const validator = (name: string, fields: object): object => ({
  name: `${name}.validator.weft.mesh`,
  ...servedAt(WEBHOOK_PATHS.validate),
  ...fields,
});
const whereRevision = (operator: 'In' | 'NotIn'): object => ({
  matchExpressions: [{ key: REVISION, operator, values: [revision] }],
});
const weftRules = rulesFor((group) => !isIstios(group));
const istioRules = rulesFor(isIstios);

const elsewhere = (failurePolicy: 'Fail' | 'Ignore'): object =>
  validator('cluster', {
    failurePolicy,
    rules: [...weftRules, ...istioRules.map((rule) => unless('besideIstio', rule))],
    namespaceSelector: whereRevision('NotIn'),
  });

const validators = [
  validator('namespace', { rules: [...weftRules, ...istioRules], namespaceSelector: whereRevision('In') }),
  // A further revision that fails to start must not stop the changes of those who do not use it.
  unless('injection.unrevisioned', elsewhere('Ignore')),
  when('injection.unrevisioned', elsewhere('Fail')),
  // These see every class, so they never hold a change up for long. One that slips past fails closed by itself.
  validator('ingress', {
    failurePolicy: 'Ignore',
    timeoutSeconds: 5,
    rules: [
      { operations: WRITES, apiGroups: [KINDS.Ingress.group], apiVersions: ['v1'], resources: [KINDS.Ingress.plural] },
    ],
  }),
  validator('ingress-defaults', {
    failurePolicy: 'Ignore',
    timeoutSeconds: 5,
    rules: [{ operations: WRITES, apiGroups: [''], apiVersions: ['v1'], resources: ['configmaps'] }],
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': text('namespace') } },
    matchConditions: [{ name: 'class-defaults', expression: `request.name.startsWith('${CLASS_CONFIG_PREFIX}')` }],
  }),
  unless(
    'besideIstio',
    validator('settings', {
      // Settings that keep the control plane down must be open to repair.
      failurePolicy: 'Ignore',
      rules: [{ operations: WRITES, apiGroups: [''], apiVersions: ['v1'], resources: ['configmaps'] }],
      namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': ROOT_NAMESPACE } },
      matchConditions: [{ name: 'mesh-config', expression: `request.name == '${MESH_CONFIG_MAP.name}'` }],
    }),
  ),
];

export const WEBHOOKS: object[] = [
  {
    apiVersion,
    kind: 'MutatingWebhookConfiguration',
    metadata: { name: mutatingWebhookConfiguration(NAMING_REVISION), labels: REVISION_LABELS },
    webhooks: injectors,
  },
  {
    apiVersion,
    kind: 'ValidatingWebhookConfiguration',
    metadata: { name: validatingWebhookConfiguration(NAMING_REVISION), labels: REVISION_LABELS },
    webhooks: validators,
  },
];
