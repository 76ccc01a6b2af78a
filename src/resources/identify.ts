// Tells Weft's kinds from other kinds, and both from a slip of the pen that would leave a policy unapplied.
import { isRecord } from '../base/json.ts';
import type { Finding } from './problem.ts';
import { apiVersionOf, isKind, KIND_NAMES, KINDS } from './registry.ts';
import type { Kind } from './resource.ts';
import { describeValue } from './schema/messages.ts';
import { either, quote } from './schema/rules.ts';
import { didYouMean, editDistance, nearest } from './spelling.ts';

const MAX_EDITS = 2;

/** Istio's kinds that Weft does not implement, and what to expect instead. */
export const UNSUPPORTED_KINDS: Record<string, string> = {
  EnvoyFilter: "Weft's proxy is not Envoy",
  WasmPlugin: "Weft's proxy runs no plugins",
  TrafficExtension: "Weft's proxy runs no plugins",
  ProxyConfig: 'set the proxy up with pod annotations',
  WorkloadGroup: 'write a WorkloadEntry for each workload',
  IstioOperator: 'install with `weft install`',
};

export const NO_GATEWAY_API = "write Istio's Gateway and VirtualService, or an Ingress";

/** Whether an object of the Gateway API is addressed to the mesh, and not to some other controller. */
function isForMesh({ spec }: Record<string, unknown>): boolean {
  const { gatewayClassName, parentRefs } = isRecord(spec) ? spec : {};
  if (typeof gatewayClassName === 'string') return /^(?:istio|weft)(?:-|$)/.test(gatewayClassName);
  const isService = (parent: unknown): boolean =>
    isRecord(parent) && (parent.kind === 'Service' || parent.kind === 'ServiceEntry');
  return Array.isArray(parentRefs) && parentRefs.some(isService);
}

const ignored = (advice = ''): Finding[] => [
  { severity: 'warning', path: ['kind'], message: `not supported, so it is ignored: ${advice}` },
];

const isIstioGroup = (group: string): boolean => /(?:^|\.)istio\.io$/.test(group);
const isNear = (a: string, b: string): boolean =>
  editDistance(a.toLowerCase(), b.toLowerCase(), MAX_EDITS) <= MAX_EDITS;

/** Whether a kind of ours under this group is a mistake, rather than another project's kind of the same name. */
function isMisplaced(kind: Kind, group: string): boolean {
  const home = KINDS[kind].group;
  if (['', 'core', 'apps', 'weft.mesh'].includes(group) || isIstioGroup(group)) return true;
  return home !== '' && (isNear(group, home) || group === home.replace('.istio.', '.k8s.'));
}

function checkHeader(object: Record<string, unknown>, field: string): Finding[] {
  const value = object[field] ?? '';
  if (typeof value === 'string' && value !== '') return [];
  const slip = value === '' ? nearest(field, Object.keys(object)) : undefined;
  if (slip && slip !== field)
    return [{ severity: 'error', path: [slip], message: `unknown field${didYouMean(slip, [field])}` }];
  const message = value === '' ? 'is required' : `must be a string, not ${describeValue(value)}`;
  return [{ severity: 'error', path: [field], message }];
}

/** The kind to check an object as, or else whatever there is to say about it. */
export function identify(object: Record<string, unknown>): Kind | Finding[] {
  const missing = [...checkHeader(object, 'apiVersion'), ...checkHeader(object, 'kind')];
  if (missing.length > 0) return missing;
  const [apiVersion, kind] = [String(object.apiVersion), String(object.kind)];
  const slash = apiVersion.indexOf('/');
  // A group without a version is a slip too.
  const group = slash >= 0 ? apiVersion.slice(0, slash) : apiVersion.includes('.') ? apiVersion : '';
  const fail = (field: string, message: string): Finding[] => [{ severity: 'error', path: [field], message }];

  if (group === 'gateway.networking.k8s.io' && isForMesh(object)) return ignored(NO_GATEWAY_API);
  if (isKind(kind)) {
    const home = KINDS[kind].group;
    const served = KINDS[kind].versions.map((version) => (home ? `${home}/${version}` : version));
    if (served.includes(apiVersion)) return kind;
    if (group !== home && !isMisplaced(kind, group)) return [];
    return fail('apiVersion', `${kind} is served as ${either(served)}, not ${quote(apiVersion)}`);
  }
  if (isIstioGroup(group) && Object.hasOwn(UNSUPPORTED_KINDS, kind)) return ignored(UNSUPPORTED_KINDS[kind]);
  const meant = KIND_NAMES.find((name) => KINDS[name].group === group && isNear(kind, name));
  if (meant) return fail('kind', `unknown kind ${quote(kind)} in ${apiVersionOf(meant)}; did you mean "${meant}"?`);
  if (!isIstioGroup(group) && group !== 'weft.mesh') return [];
  return [
    { severity: 'warning', path: ['kind'], message: `unknown kind, so it is ignored${didYouMean(kind, KIND_NAMES)}` },
  ];
}
