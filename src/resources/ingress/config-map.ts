// The ConfigMaps that hold a class's defaults.
import type { Finding } from '../problem.ts';
import { readSettings } from './settings.ts';

/** Followed by the class, in the control plane's namespace. */
export const CLASS_CONFIG_PREFIX = 'weft-ingress-';
/** ingress-nginx's own, which counts for the class `nginx` while that has no other. */
export const NGINX_CONFIG_MAP = { namespace: 'ingress-nginx', name: 'ingress-nginx-controller' } as const;

export const isIngressConfig = ({ name, namespace }: { name: string; namespace: string }): boolean =>
  name.startsWith(CLASS_CONFIG_PREFIX) || (name === NGINX_CONFIG_MAP.name && namespace === NGINX_CONFIG_MAP.namespace);

export function checkIngressConfig(data: Record<string, string>): Finding[] {
  return readSettings(Object.entries(data), 'C').remarks.map(({ key, level, message }) => ({
    severity: level === 'invalid' ? 'error' : 'warning',
    path: ['data', key],
    message,
  }));
}
