import type { LogLevel } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import { controlPlaneService, MESH_NAMESPACE } from '../kube/installation.ts';

export { DEFAULT_REVISION, MESH_NAMESPACE, ROOT_CERT, TOKEN_AUDIENCE } from '../kube/installation.ts';

export interface LabelSelector {
  matchLabels?: Record<string, string>;
  matchExpressions?: { key: string; operator: 'In' | 'NotIn' | 'Exists' | 'DoesNotExist'; values?: string[] }[];
}

export interface ProxyResources {
  requests?: Record<string, string>;
  limits?: Record<string, string>;
}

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
}

export const controlPlaneAddress = ({ revision, namespace = MESH_NAMESPACE }: InjectionSettings): string =>
  `${controlPlaneService(revision)}.${namespace}.svc:${PORTS.controlPlane}`;
