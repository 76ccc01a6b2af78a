// Hooks change things, and the status port is open to all. The kubelet has no identity, but it reads the pod's spec.
import { createHash, timingSafeEqual } from 'node:crypto';
import { DRAIN_PATH, HOOK_KEY, HOOK_PREFIX } from '../base/app-probes.ts';
import type { StatusRoute } from '../proxy/daemon/status-server.ts';

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

/** Goes before the routes that it guards. Loopback is no exception, since a route can send a request there. */
export function hookGuard(key: string): StatusRoute {
  const wanted = digestOf(key);
  return (path, { headers }) => {
    if (path !== DRAIN_PATH && !path.startsWith(HOOK_PREFIX)) return undefined;
    if (timingSafeEqual(digestOf(String(headers[HOOK_KEY.header] ?? '')), wanted)) return undefined;
    return { status: 403, body: 'only the kubelet may call a hook\n' };
  };
}
