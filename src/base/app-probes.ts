// The application's own probes, as the injector hands them to the sidecar. The format is Istio's.

export const APP_PROBES_VARIABLE = 'ISTIO_KUBE_APP_PROBERS';

/** The pod's own secret, which the kubelet sends with each hook and the sidecar checks. */
export const HOOK_KEY = { variable: 'WEFT_HOOK_KEY', header: 'x-weft-hook-key' } as const;
export const DRAIN_PATH = '/drain';
export const HOOK_PREFIX = '/app-lifecycle/';

export interface HttpProbe {
  port: number;
  path?: string;
  scheme?: string;
  httpHeaders?: { name: string; value: string }[];
}

/** Exactly one of the three actions is set. */
export interface AppProbe {
  httpGet?: HttpProbe;
  tcpSocket?: { port: number };
  grpc?: { port: number; service?: string | null };
  timeoutSeconds?: number;
}

/** By the path at which the kubelet asks the sidecar. */
export type AppProbes = Record<string, AppProbe>;
