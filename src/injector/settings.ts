import type { LogLevel } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';

export const DEFAULT_REVISION = 'default';
export const MESH_NAMESPACE = 'weft-system';

/** Each namespace has the mesh's root here. The name is not Istio's, so that both meshes can run in one cluster. */
export const ROOT_CERT = { configMap: 'weft-ca-root-cert', key: 'root-cert.pem' } as const;
export const TOKEN_AUDIENCE = 'weft-ca';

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

export const controlPlaneService = (revision: string): string =>
  revision === DEFAULT_REVISION ? 'weft-controlplane' : `weft-controlplane-${revision}`;

export const controlPlaneAddress = (revision: string): string =>
  `${controlPlaneService(revision)}.${MESH_NAMESPACE}.svc:${PORTS.controlPlane}`;
