// From an IngressNginxController to the objects that make its gateway.
import type { FailoverRole } from '../../base/gateway-labels.ts';
import { API, type ApiType, type KubeObject } from '../../kube/objects.ts';
import { classOfController, type IngressController, inletOf } from '../../resources/kinds/ingress-nginx-controller.ts';
import { apiVersionOf } from '../../resources/registry.ts';
import { countFitting, type EdgeNode } from './placement.ts';
import { instanceOf, labelsOf, objectName, podTemplate, selectorOf } from './pods.ts';
import type { Release } from './release.ts';

/** On a Service whose balancer's class is the resource's choice, and not a default that a webhook filled in. */
export const CHOSEN_CLASS = 'weft.mesh/load-balancer-class';
const CLASS_CONTROLLER = 'weft.mesh/gateway';
/** A gateway is one thread, so its load is measured against a core and not against what it requests. */
const TARGET_CPU = '600m';

export interface EdgeObject extends KubeObject {
  kind: string;
  spec?: { replicas?: number; loadBalancerClass?: string; [field: string]: unknown };
}

export interface Plan {
  readonly controller: IngressController;
  readonly uid: string;
  readonly release: Release;
  readonly nodes: readonly EdgeNode[];
  /** What its Deployment has now, which an autoscaler may have chosen. */
  readonly replicas: number | undefined;
}

function objectOf(
  plan: Plan,
  type: ApiType,
  name: string,
  spec?: EdgeObject['spec'],
  annotations?: Record<string, string>,
): EdgeObject {
  const { controller, uid, release } = plan;
  const owner = { apiVersion: apiVersionOf(controller.kind), kind: controller.kind, name: controller.metadata.name };
  return {
    apiVersion: type.apiVersion,
    kind: type.kind,
    metadata: {
      name,
      namespace: type.namespaced ? release.namespace : undefined,
      labels: labelsOf(controller),
      annotations,
      ownerReferences: [{ ...owner, uid, controller: true }],
    },
    spec,
  };
}

const budgetOf = (plan: Plan, limit: object): EdgeObject =>
  objectOf(plan, API.PodDisruptionBudget, objectName(plan.controller), {
    ...limit,
    unhealthyPodEvictionPolicy: 'AlwaysAllow',
    selector: { matchLabels: selectorOf(plan.controller) },
  });

function behindBalancer(plan: Plan): EdgeObject[] {
  const { controller, release, nodes } = plan;
  const { spec } = controller;
  const { annotations, sourceRanges, loadBalancerClass } = inletOf(spec);
  const name = objectName(controller);
  const minReplicas = Math.max(spec.minReplicas ?? 1, Math.min(countFitting(spec, nodes), 2));
  const maxReplicas = Math.max(spec.maxReplicas ?? 1, minReplicas);
  const service = {
    type: 'LoadBalancer',
    // Otherwise the gateway would see a node's address in place of the client's.
    externalTrafficPolicy: 'Local',
    loadBalancerClass: loadBalancerClass || undefined,
    loadBalancerSourceRanges: sourceRanges,
    selector: instanceOf(controller),
    ports: Object.entries({ http: 80, https: 443 }).map(([name, port]) => ({ name, port, targetPort: name })),
  };
  const autoscaler = {
    scaleTargetRef: { apiVersion: API.Deployment.apiVersion, kind: API.Deployment.kind, name },
    minReplicas,
    maxReplicas,
    metrics: [
      { type: 'Resource', resource: { name: 'cpu', target: { type: 'AverageValue', averageValue: TARGET_CPU } } },
    ],
  };
  return [
    objectOf(plan, API.Deployment, name, {
      replicas: Math.min(Math.max(plan.replicas ?? 0, minReplicas), maxReplicas),
      selector: { matchLabels: instanceOf(controller) },
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '50%' } },
      template: podTemplate(controller, release),
    }),
    objectOf(plan, API.Service, `${controller.metadata.name}-load-balancer`, service, {
      ...annotations,
      ...(loadBalancerClass && { [CHOSEN_CLASS]: loadBalancerClass }),
    }),
    budgetOf(plan, { maxUnavailable: 1 }),
    ...(maxReplicas > minReplicas ? [objectOf(plan, API.HorizontalPodAutoscaler, name, autoscaler)] : []),
  ];
}

function onEachNode(plan: Plan, roles: (FailoverRole | undefined)[]): EdgeObject[] {
  const { controller, release } = plan;
  const daemons = roles.map((role) =>
    objectOf(plan, API.DaemonSet, objectName(controller, role), {
      selector: { matchLabels: instanceOf(controller, role) },
      // The old pod holds the node's ports until it is gone.
      updateStrategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 1, maxSurge: 0 } },
      template: podTemplate(controller, release, role),
    }),
  );
  // Kubernetes cannot count what is unavailable of a DaemonSet.
  return [...daemons, budgetOf(plan, { minAvailable: 1 })];
}

/** In the order in which they are applied. A standby comes before its primary. */
export function objectsOf(plan: Plan): EdgeObject[] {
  const { way } = inletOf(plan.controller.spec);
  return [
    objectOf(plan, API.ServiceAccount, objectName(plan.controller)),
    ...(way === 'LoadBalancer'
      ? behindBalancer(plan)
      : onEachNode(plan, way === 'HostPort' ? [undefined] : ['standby', 'primary'])),
  ];
}

export const ingressClassFor = (plan: Plan): EdgeObject =>
  objectOf(plan, API.IngressClass, classOfController(plan.controller), { controller: CLASS_CONTROLLER });
