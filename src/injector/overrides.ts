// A pod may list `istio-proxy` itself, with `image: auto`, to adjust the proxy. Injection moves that entry to an
// annotation, as Istio does, so that it still applies when the pod is injected again.
import { z } from 'zod';
import type { ProxyResources } from '../kube/proxy-resources.ts';
import { checked, type Container, containerSchema, type Named, parseJson } from './pod.ts';

export const OVERRIDES = 'proxy.istio.io/overrides';
export const PROXY_CONTAINER = 'istio-proxy';
export const INIT_CONTAINER = 'istio-init';

export interface Overrides {
  image?: string;
  resources?: ProxyResources;
  env?: Named[];
  volumeMounts?: Named[];
}

const overridesSchema = z.object({
  containers: z.array(containerSchema).nullish(),
  initContainers: z.array(containerSchema).nullish(),
});

/** The API server fills these in before a webhook sees the pod. */
const DEFAULTED = ['terminationMessagePath', 'terminationMessagePolicy', 'imagePullPolicy', 'restartPolicy'];

const asText = (amounts: Record<string, string | number> | null | undefined): Record<string, string> =>
  Object.fromEntries(Object.entries(amounts ?? {}).map(([name, amount]) => [name, String(amount)]));

export const isInjectedName = ({ name }: Named): boolean => name === PROXY_CONTAINER || name === INIT_CONTAINER;

export const writeOverrides = (containers: Container[]): string => JSON.stringify({ containers });

export function readOverrides(text: string, warnings: string[]): Overrides {
  const { containers, initContainers } = checked(overridesSchema, parseJson(text));
  let overrides: Overrides = {};
  for (const { name, image, resources, env, volumeMounts, ...others } of [
    ...(initContainers ?? []),
    ...(containers ?? []),
  ]) {
    if (name !== PROXY_CONTAINER) {
      warnings.push(`container ${name}: overriding it is not supported, and has no effect`);
      continue;
    }
    for (const field of Object.keys(others).filter((key) => !DEFAULTED.includes(key))) {
      warnings.push(`container ${name}: overriding ${field} is not supported, and has no effect`);
    }
    overrides = {
      image: image && image !== 'auto' ? image : undefined,
      resources: { requests: asText(resources?.requests), limits: asText(resources?.limits) },
      env: env ?? [],
      volumeMounts: volumeMounts ?? [],
    };
  }
  return overrides;
}
