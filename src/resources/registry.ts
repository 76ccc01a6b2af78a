// The kinds that Weft reads. A new one needs an entry in both tables.
import { ingressClassSpec, ingressSpec } from './ingress/spec.ts';
import { authorizationPolicySpec } from './kinds/authorization-policy.ts';
import { destinationRuleSpec } from './kinds/destination-rule.ts';
import { dexAuthenticatorSpec } from './kinds/dex-authenticator.ts';
import { gatewaySpec } from './kinds/gateway.ts';
import { ingressNginxControllerSpec } from './kinds/ingress-nginx-controller.ts';
import { peerAuthenticationSpec } from './kinds/peer-authentication.ts';
import { federationSpec, multiclusterSpec } from './kinds/peers.ts';
import { rateLimitSpec } from './kinds/rate-limit.ts';
import { requestAuthenticationSpec } from './kinds/request-authentication.ts';
import { serviceEntrySpec } from './kinds/service-entry.ts';
import { serviceWithHealthchecksSpec } from './kinds/service-with-healthchecks.ts';
import { serviceSpec } from './kinds/service.ts';
import { sessionPolicySpec } from './kinds/session-policy.ts';
import { sidecarSpec } from './kinds/sidecar.ts';
import { telemetrySpec } from './kinds/telemetry.ts';
import { virtualServiceSpec } from './kinds/virtual-service.ts';
import { workloadEntrySpec } from './kinds/workload-entry.ts';
import type { Kind } from './resource.ts';
import { anything } from './schema/fields.ts';

/** The schema of `spec`, for each kind that has one. */
export const SPECS = {
  /** Only its labels are read. */
  Namespace: anything,
  Service: serviceSpec,
  WorkloadEntry: workloadEntrySpec,
  ServiceEntry: serviceEntrySpec,
  VirtualService: virtualServiceSpec,
  DestinationRule: destinationRuleSpec,
  Gateway: gatewaySpec,
  Sidecar: sidecarSpec,
  AuthorizationPolicy: authorizationPolicySpec,
  PeerAuthentication: peerAuthenticationSpec,
  RequestAuthentication: requestAuthenticationSpec,
  Telemetry: telemetrySpec,
  SessionPolicy: sessionPolicySpec,
  RateLimit: rateLimitSpec,
  ServiceWithHealthchecks: serviceWithHealthchecksSpec,
  IstioFederation: federationSpec,
  IstioMulticluster: multiclusterSpec,
  DexAuthenticator: dexAuthenticatorSpec,
  Ingress: ingressSpec,
  IngressClass: ingressClassSpec,
  IngressNginxController: ingressNginxControllerSpec,
};

export interface KindInfo {
  /** Empty for Kubernetes' core group. */
  group: string;
  /** The first is the preferred one. All have the same schema. */
  versions: readonly [string, ...string[]];
  plural: string;
  shortNames: readonly string[];
  scope: 'Namespaced' | 'Cluster';
  /** Whether it takes a CRD, rather than being built into Kubernetes. */
  custom: boolean;
  /** What `kubectl get` shows: fields of `spec`, by column name. */
  columns?: Record<string, string>;
}

const api = (group: string, ...versions: [string, ...string[]]): Omit<KindInfo, 'plural'> => ({
  group,
  versions,
  shortNames: [],
  scope: 'Namespaced',
  custom: group !== '',
});

const core = api('', 'v1');
const networking = api('networking.istio.io', 'v1', 'v1beta1', 'v1alpha3');
const security = api('security.istio.io', 'v1', 'v1beta1');
const ingress = { ...api('networking.k8s.io', 'v1'), custom: false };
const peer = { ...api('deckhouse.io', 'v1alpha1'), scope: 'Cluster' } as const;
const weft = api('weft.mesh', 'v1alpha1');

export const KINDS: Record<Kind, KindInfo> = {
  Namespace: { ...core, plural: 'namespaces', shortNames: ['ns'], scope: 'Cluster' },
  Service: { ...core, plural: 'services', shortNames: ['svc'] },
  ConfigMap: { ...core, plural: 'configmaps', shortNames: ['cm'] },
  Secret: { ...core, plural: 'secrets' },
  WorkloadEntry: { ...networking, plural: 'workloadentries', shortNames: ['we'], columns: { Address: 'address' } },
  ServiceEntry: {
    ...networking,
    plural: 'serviceentries',
    shortNames: ['se'],
    columns: { Hosts: 'hosts', Location: 'location', Resolution: 'resolution' },
  },
  VirtualService: {
    ...networking,
    plural: 'virtualservices',
    shortNames: ['vs'],
    columns: { Gateways: 'gateways', Hosts: 'hosts' },
  },
  DestinationRule: { ...networking, plural: 'destinationrules', shortNames: ['dr'], columns: { Host: 'host' } },
  Gateway: { ...networking, plural: 'gateways', shortNames: ['gw'] },
  Sidecar: { ...networking, plural: 'sidecars' },
  AuthorizationPolicy: {
    ...security,
    plural: 'authorizationpolicies',
    shortNames: ['ap'],
    columns: { Action: 'action' },
  },
  PeerAuthentication: {
    ...security,
    plural: 'peerauthentications',
    shortNames: ['pa'],
    columns: { Mode: 'mtls.mode' },
  },
  RequestAuthentication: { ...security, plural: 'requestauthentications', shortNames: ['ra'] },
  Telemetry: { ...api('telemetry.istio.io', 'v1', 'v1alpha1'), plural: 'telemetries', shortNames: ['telemetry'] },
  SessionPolicy: { ...weft, plural: 'sessionpolicies', columns: { Host: 'host', Mode: 'mode' } },
  RateLimit: { ...weft, plural: 'ratelimits' },
  ServiceWithHealthchecks: {
    ...api('network.deckhouse.io', 'v1alpha1'),
    plural: 'servicewithhealthchecks',
    shortNames: ['swh'],
  },
  IstioFederation: {
    ...peer,
    plural: 'istiofederations',
    columns: { Domain: 'trustDomain', Endpoint: 'metadataEndpoint' },
  },
  IstioMulticluster: { ...peer, plural: 'istiomulticlusters', columns: { Endpoint: 'metadataEndpoint' } },
  DexAuthenticator: {
    ...api('deckhouse.io', 'v1', 'v1alpha1'),
    plural: 'dexauthenticators',
    shortNames: ['dex-auth'],
    columns: { Domain: 'applicationDomain' },
  },
  Ingress: { ...ingress, plural: 'ingresses', shortNames: ['ing'] },
  IngressClass: { ...ingress, plural: 'ingressclasses', scope: 'Cluster' },
  IngressNginxController: {
    ...api('deckhouse.io', 'v1', 'v1alpha1'),
    plural: 'ingressnginxcontrollers',
    scope: 'Cluster',
    columns: { Class: 'ingressClass', Inlet: 'inlet' },
  },
};

export const KIND_NAMES = Object.keys(KINDS) as Kind[];

export const isKind = (name: string): name is Kind => Object.hasOwn(KINDS, name);

/** The preferred `apiVersion` of a kind. */
export function apiVersionOf(kind: Kind): string {
  const { group, versions } = KINDS[kind];
  return group ? `${group}/${versions[0]}` : versions[0];
}
