import { injectPod } from '../../src/injector/inject.ts';

export const SETTINGS = { image: 'weft:1', revision: 'default' };

export const podOf = (metadata = {}, container = {}, spec = {}) => ({
  metadata: { name: 'cart', ...metadata },
  spec: { containers: [{ name: 'app', image: 'cart:1', ...container }], ...spec },
});

/** RFC 6902, as far as the injector uses it. */
export function applyPatch(document, patch) {
  const result = structuredClone(document);
  for (const { op, path, value } of patch) {
    const keys = path
      .split('/')
      .slice(1)
      .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'));
    const last = keys.pop();
    const parent = keys.reduce((node, key) => node[key], result);
    if (op !== 'add' && !(last in parent)) throw new Error(`There is nothing at ${path}`);
    if (op === 'remove') delete parent[last];
    else parent[last] = structuredClone(value);
  }
  return result;
}

export const injected = (pod, settings = {}) =>
  applyPatch(pod, injectPod(pod, 'shop', { ...SETTINGS, ...settings }).patch);
export const namesOf = (items) => items?.map(({ name }) => name);
export const containerOf = ({ spec }, name = 'istio-proxy') =>
  [...(spec.initContainers ?? []), ...spec.containers].find((container) => container.name === name);
export const variableOf = (pod, name: string) =>
  JSON.parse(containerOf(pod).env.find((variable) => variable.name === name)?.value ?? 'null');
