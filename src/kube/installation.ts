// What the control plane needs from its installation. The installer makes these, and the control plane expects them.
import { PORTS } from '../base/ports.ts';
import { API, type ApiType } from './objects.ts';

export const DEFAULT_REVISION = 'default';
/** It ends the name of a Service, which may have 63 characters in all. */
export const REVISION_NAME = /^[a-z0-9]([a-z0-9-]{0,43}[a-z0-9])?$/;
export const MESH_NAMESPACE = 'weft-system';

/** Each namespace has the mesh's root here. The name is not Istio's, so that both meshes can run in one cluster. */
export const ROOT_CERT = { configMap: 'weft-ca-root-cert', key: 'root-cert.pem' } as const;
export const TOKEN_AUDIENCE = 'weft-ca';

/** In the control plane's namespace, and shared by all revisions. The installer makes none of them. */
export const SHARED = {
  /** The self-signed root and the session key. The control plane makes it once. */
  caSecret: 'weft-ca',
  /** The user's own CA, which takes the place of that root. */
  userCaSecret: 'cacerts',
  /** One writer for all revisions, so that no two disagree over a status. */
  lease: 'weft-leader',
} as const;

/** The annotation of the CA's Secret in which `weft rotate` leaves its request. */
export const ROTATION_REQUEST = 'weft.mesh/rotate';

/** The ports of the control plane's Service. `/ready` and `/metrics` are on `http-monitoring`. */
export const SERVICE_PORTS = {
  discovery: { name: 'tls-discovery', port: PORTS.controlPlane, targetPort: PORTS.controlPlane },
  admin: { name: 'http-monitoring', port: PORTS.admin, targetPort: PORTS.admin },
  webhooks: { name: 'https-webhook', port: 443, targetPort: PORTS.webhooks },
} as const;

/** The Services that peers reach, in the control plane's namespace. */
export const eastWestService = (revision: string): string => ofRevision('weft-eastwest', revision);
export const metadataService = (revision: string): string => ofRevision('weft-metadata', revision);

/** After SIGTERM a replica is unready but goes on serving for this long, so its pod needs no preStop hook. */
export const SHUTDOWN_DELAY_MS = 5000;

const ofRevision = (name: string, revision: string): string =>
  revision === DEFAULT_REVISION ? name : `${name}-${revision}`;

export const controlPlaneService = (revision: string): string => ofRevision('weft-controlplane', revision);

/** The health-check agent's. Sidecars know the agent by it. */
export const agentAccount = (revision: string): string => ofRevision('weft-healthcheck', revision);
export const isAgentAccount = (account: string): boolean => `${account}-`.startsWith(agentAccount(''));

/** The control plane fills in `caBundle` of every webhook in these two, so a manifest leaves it out. */
export const mutatingWebhookConfiguration = (revision: string): string => ofRevision('weft-injector', revision);
export const validatingWebhookConfiguration = (revision: string): string => ofRevision('weft-validator', revision);

export interface PolicyRule {
  apiGroups: string[];
  resources: string[];
  verbs: string[];
  resourceNames?: string[];
}

const WATCH = ['list', 'watch'];

const rule = (group: string, resources: string[], verbs: string[], resourceNames?: string[]): PolicyRule => ({
  apiGroups: [group],
  resources,
  verbs: [...verbs],
  ...(resourceNames && { resourceNames }),
});

/** For a ClusterRole. `kinds` are the values of `KINDS` in src/resources/registry.ts. */
export function clusterRules(
  revision: string,
  kinds: readonly { group: string; plural: string; custom: boolean }[],
): PolicyRule[] {
  const custom = kinds.filter((kind) => kind.custom);
  const meshRules = [...new Set(custom.map(({ group }) => group))].flatMap((group) => {
    const plurals = custom.filter((kind) => kind.group === group).map(({ plural }) => plural);
    const statuses = plurals.map((plural) => `${plural}/status`);
    return [rule(group, plurals, WATCH), rule(group, statuses, ['patch'])];
  });
  const admission = (plural: string, name: string): PolicyRule =>
    rule('admissionregistration.k8s.io', [plural], [...WATCH, 'patch'], [name]);
  return [
    rule('', ['namespaces', 'nodes', 'services'], WATCH),
    // A new pod may ask for its certificate before the watch has shown it.
    rule('', ['pods'], ['get', ...WATCH]),
    // For ServiceWithHealthchecks: its Service, and the slices that a dead node has left.
    rule('', ['services'], ['create', 'patch']),
    rule('discovery.k8s.io', ['endpointslices'], [...WATCH, 'update', 'delete']),
    // Each is watched by name, once a resource names it. RBAC cannot know those names beforehand.
    rule('', ['secrets'], WATCH),
    rule('', ['configmaps'], WATCH, ['istio', 'ingress-nginx-controller']),
    // Unlike a POST, server-side apply names what it creates, so that `create` can be held to one name.
    rule('', ['configmaps'], [...WATCH, 'create', 'patch'], [ROOT_CERT.configMap]),
    rule('networking.k8s.io', ['ingresses', 'ingressclasses'], WATCH),
    rule('networking.k8s.io', ['ingresses/status'], ['patch']),
    rule('', ['events'], ['create']),
    rule('authentication.k8s.io', ['tokenreviews'], ['create']),
    admission('mutatingwebhookconfigurations', mutatingWebhookConfiguration(revision)),
    admission('validatingwebhookconfigurations', validatingWebhookConfiguration(revision)),
    ...meshRules,
  ];
}

/** For the health-check agent's ClusterRole. The argument is the kind ServiceWithHealthchecks. */
export function agentRules({ group, plural }: { group: string; plural: string }): PolicyRule[] {
  return [
    rule('', ['nodes', 'pods', 'services'], WATCH),
    rule('discovery.k8s.io', ['endpointslices'], [...WATCH, 'create', 'update', 'delete']),
    rule(group, [plural], WATCH),
    rule(group, [`${plural}/status`], ['patch']),
  ];
}

/** For a Role in the control plane's own namespace. */
export function namespaceRules(): PolicyRule[] {
  return [
    // The defaults of each Ingress class.
    rule('', ['configmaps'], WATCH),
    rule('', ['secrets'], ['create']),
    rule('', ['secrets'], ['patch'], [SHARED.caSecret]),
    rule('coordination.k8s.io', ['leases'], ['create']),
    rule('coordination.k8s.io', ['leases'], ['get', 'update'], [SHARED.lease]),
  ];
}

/** Every kind that an IngressNginxController may own. */
export const EDGE_TYPES: readonly ApiType[] = [
  API.HorizontalPodAutoscaler,
  API.PodDisruptionBudget,
  API.Deployment,
  API.DaemonSet,
  API.Service,
  API.ServiceAccount,
  API.IngressClass,
];

/** What making them takes besides, for the Role and for the ClusterRole. */
export function edgeRules(scope: 'namespace' | 'cluster'): PolicyRule[] {
  return EDGE_TYPES.filter(({ namespaced }) => namespaced === (scope === 'namespace')).map(
    ({ apiVersion, plural, namespaced }) =>
      rule(
        apiVersion.replace(/\/?v\d$/, ''),
        [plural],
        [...(namespaced ? [...WATCH, 'patch'] : []), 'create', 'delete'],
      ),
  );
}
