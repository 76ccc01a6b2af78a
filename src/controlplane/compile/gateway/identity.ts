// Which workloads are gateways, and which Ingresses each may see. A proxy has no say in either.
import { CONTROLLER_LABEL, GATEWAY_LABEL, INGRESS_CLASS_LABEL, INGRESS_GATEWAY } from '../../../base/gateway-labels.ts';
import { CLASS_CONFIG_PREFIX, NGINX_CONFIG_MAP } from '../../../resources/ingress/config-map.ts';
import { readControllerConfig } from '../../../resources/ingress/controller-config.ts';
import {
  classOf,
  DEFAULT_CLASSES,
  type Ingress,
  letsClientChoose,
  readIngress,
} from '../../../resources/ingress/ingress.ts';
import {
  DEFAULT_SETTINGS,
  readSettings,
  restrictsAccess,
  type Settings,
  type SettingsReading,
} from '../../../resources/ingress/settings.ts';
import { classOfController, type IngressController } from '../../../resources/kinds/ingress-nginx-controller.ts';
import { Lookup, oldestFirst } from '../../store/table.ts';
import { type Workload, workloadOfSpec } from '../../store/workload.ts';
import { type Caller, callerOf } from '../caller.ts';
import type { Mesh } from '../mesh.ts';
import { controllerOfClass, DECKHOUSE_DEFAULTS, settingsOfFields } from './controller.ts';

const DEFAULT_CLASS_ANNOTATION = 'ingressclass.kubernetes.io/is-default-class';
export const ANY_HOST = '*';

/** What the gateways of one class share. */
export interface IngressClass {
  /** The values of `classOf` that it takes. */
  readonly names: readonly string[];
  readonly settings: Settings;
  /** Set if its ConfigMap or `config` restricts access in a way that cannot be honoured: why. */
  readonly refusal: string | undefined;
  /** The resource that these gateways come from, if any. Several may have one class. */
  readonly controller: IngressController | undefined;
  /** The gateways, as callers of services. */
  readonly caller: Caller;
}

export const isGateway = ({ labels, meshed }: Workload): boolean => meshed && labels[GATEWAY_LABEL] === INGRESS_GATEWAY;

/** Anyone can label a pod of their own, so only these namespaces' gateways get keys from other namespaces. */
export const isTrusted = (mesh: Mesh, { metadata: { namespace } }: Workload): boolean =>
  namespace === mesh.systemNamespace || namespace === mesh.rootNamespace;

const gatewayWorkloads = ({ store }: Mesh): Lookup<Workload> =>
  new Lookup(store.workloads, (workload) => (isGateway(workload) ? [''] : []));

export const allGateways = (mesh: Mesh): Workload[] => mesh.lookup(gatewayWorkloads).get('');

function takesClassless(mesh: Mesh, name: string): boolean {
  return mesh.shared(`classless ${name}`, () => {
    const classes = mesh.store.table('IngressClass').all();
    const defaults = classes.filter(({ metadata }) => metadata.annotations[DEFAULT_CLASS_ANNOTATION] === 'true');
    return defaults.length > 0 ? defaults.some(({ metadata }) => metadata.name === name) : name === 'nginx';
  });
}

function refusalIn({ given, remarks }: SettingsReading, source: string): string | undefined {
  const fatal = letsClientChoose(given['global-auth-url'] ?? '')
    ? { key: 'global-auth-url', message: 'a client could choose the server' }
    : remarks.find(({ key, level }) => level === 'closed' || (level === 'invalid' && restrictsAccess(key)));
  return fatal && `${source}: ${fatal.key}: ${fatal.message}`;
}

/** `label` is the gateways' class, if they have one, and `controllerName` the resource whose settings they take. */
export function ingressClassNamed(
  mesh: Mesh,
  namespace: string,
  label: string | undefined,
  controllerName = '',
): IngressClass {
  return mesh.shared(`ingress class ${namespace} ${label ?? ''} ${controllerName}`, () => {
    const name = label || 'nginx';
    const configMap =
      mesh.store.find('ConfigMap', mesh.systemNamespace, CLASS_CONFIG_PREFIX + name) ??
      (name === 'nginx' ? mesh.store.find('ConfigMap', NGINX_CONFIG_MAP.namespace, NGINX_CONFIG_MAP.name) : undefined);
    const controller = mesh.store.find('IngressNginxController', '', controllerName);
    const ofClass = readSettings(Object.entries(configMap?.data ?? {}), 'C');
    const own = readControllerConfig(controller?.spec.config);
    const given = controller
      ? { ...DECKHOUSE_DEFAULTS, ...ofClass.given, ...settingsOfFields(controller), ...own.given }
      : ofClass.given;
    return {
      names: label ? [label, ...(takesClassless(mesh, label) ? [''] : [])] : DEFAULT_CLASSES,
      settings: { ...DEFAULT_SETTINGS, ...given },
      refusal:
        refusalIn(ofClass, `ConfigMap ${configMap?.metadata.name}`) ??
        refusalIn(own, `IngressNginxController ${controllerName}`),
      controller,
      caller: callerOf(mesh, workloadOfSpec({ name: '', namespace }, {})),
    };
  });
}

export function ingressClassOf(mesh: Mesh, workload: Workload): IngressClass | undefined {
  if (!isGateway(workload) || !isTrusted(mesh, workload)) return undefined;
  const { namespace } = workload.metadata;
  const { [CONTROLLER_LABEL]: name, [INGRESS_CLASS_LABEL]: label } = workload.labels;
  if (name !== undefined) {
    const controller = mesh.store.find('IngressNginxController', '', name);
    return controller && ingressClassNamed(mesh, namespace, classOfController(controller), name);
  }
  // The local mesh's one gateway has no class, and stands for the resource's own.
  const standsFor = label ? undefined : controllerOfClass(mesh, DEFAULT_CLASSES);
  return ingressClassNamed(mesh, namespace, label, standsFor?.metadata.name);
}

/** Those that have a gateway. */
export const servedClasses = (mesh: Mesh): IngressClass[] =>
  mesh.shared('served classes', () => [
    ...new Set(allGateways(mesh).flatMap((each) => ingressClassOf(mesh, each) ?? [])),
  ]);

export function hostsOf({ spec: { rules = [] } }: Ingress): string[] {
  return rules.length > 0 ? [...new Set(rules.map(({ host }) => host || ANY_HOST))] : [ANY_HOST];
}

export const otherWwwName = (host: string): string => (host.startsWith('www.') ? host.slice(4) : `www.${host}`);

/** Every name under which it may be reached. */
export function namesOf(ingress: Ingress): string[] {
  const { given } = readIngress(ingress);
  const hosts = hostsOf(ingress);
  const twins = given['from-to-www-redirect'] ? hosts.filter((host) => !host.startsWith('*')).map(otherWwwName) : [];
  return [...new Set([...hosts, ...(given['server-alias'] ?? []), ...twins])];
}

const byName = ({ store }: Mesh): Lookup<Ingress> =>
  new Lookup(store.table('Ingress'), (ingress) =>
    ['', ...namesOf(ingress)].map((name) => `${name} ${classOf(ingress)}`),
  );

/** Those that have this name, oldest first. */
export const ingressesNamed = (mesh: Mesh, { names }: IngressClass, host: string): Ingress[] =>
  names.flatMap((name) => [...mesh.lookup(byName).unordered(`${host} ${name}`)]).sort(oldestFirst);

/** In no order. */
export const ingressesOf = (mesh: Mesh, { names }: IngressClass): Ingress[] =>
  names.flatMap((name) => [...mesh.lookup(byName).unordered(` ${name}`)]);
