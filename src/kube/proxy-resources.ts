import { InputError } from '../base/errors.ts';

export interface ProxyResources {
  requests?: Record<string, string>;
  limits?: Record<string, string>;
}

const DEFAULTS = { requests: { cpu: '100m', memory: '128Mi' }, limits: { cpu: '2', memory: '1Gi' } };
export const QUANTITY = /^\+?((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)([numkMGTPE]|[KMGTPE]i)?$/;
const DECIMAL_SUFFIXES = 'num kMGTPE';
const BINARY_SUFFIXES = ' KMGTPE';

/** The number that a Kubernetes quantity stands for. */
export function readQuantity(text: string): number {
  const [, digits, suffix = ' '] = QUANTITY.exec(text) ?? [];
  if (digits === undefined) throw new InputError(`${JSON.stringify(text)} is not a quantity such as 500m or 256Mi`);
  const scale = suffix.endsWith('i')
    ? 1024 ** BINARY_SUFFIXES.indexOf(suffix.charAt(0))
    : 1000 ** (DECIMAL_SUFFIXES.indexOf(suffix) - DECIMAL_SUFFIXES.indexOf(' '));
  return Number((Number(digits) * scale).toPrecision(12));
}

/** Lays each layer over the ones before. Where a request would pass its limit, the one from the earlier layer yields. */
export function proxyResources(...layers: ProxyResources[]): Required<ProxyResources> {
  const requests: Record<string, string> = { ...DEFAULTS.requests };
  const limits: Record<string, string> = { ...DEFAULTS.limits };
  for (const layer of layers) {
    Object.assign(requests, layer.requests);
    Object.assign(limits, layer.limits);
    for (const [name, limit] of Object.entries(limits)) {
      const request = requests[name];
      if (request === undefined || readQuantity(request) <= readQuantity(limit)) continue;
      if (layer.limits?.[name] === undefined) limits[name] = request;
      else if (layer.requests?.[name] === undefined) requests[name] = limit;
      else throw new InputError(`the proxy's ${name} request ${request} is above its limit ${limit}`);
    }
  }
  return { requests, limits };
}
