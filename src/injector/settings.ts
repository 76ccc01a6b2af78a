import type { LogLevel } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import type { LabelSelector } from '../kube/injection.ts';
import { controlPlaneService, MESH_NAMESPACE } from '../kube/installation.ts';
import type { ProxyResources } from '../kube/proxy-resources.ts';

export { DEFAULT_REVISION, MESH_NAMESPACE, ROOT_CERT, TOKEN_AUDIENCE } from '../kube/installation.ts';

/** What an installation decides for all of its pods. */
export interface InjectionSettings {
  image: string;
  revision: string;
  /** The control plane's. */
  namespace?: string;
  imagePullPolicy?: 'Always' | 'IfNotPresent' | 'Never';
  /** Names of Secrets in the pod's namespace. */
  imagePullSecrets?: string[];
  /** Laid over the defaults. */
  resources?: ProxyResources;
  logLevel?: LogLevel;
  /** False for clusters before Kubernetes 1.29. */
  nativeSidecar?: boolean;
  /** For a pod that neither its label nor a selector decides. */
  policy?: 'enabled' | 'disabled';
  neverInjectSelector?: LabelSelector[];
  alwaysInjectSelector?: LabelSelector[];
  /** Makes a pod's hook key. Unset offline, where the output must be repeatable and hold no secret. */
  newHookKey?: () => string;
}

export const controlPlaneAddress = ({ revision, namespace = MESH_NAMESPACE }: InjectionSettings): string =>
  `${controlPlaneService(revision)}.${namespace}.svc:${PORTS.controlPlane}`;
