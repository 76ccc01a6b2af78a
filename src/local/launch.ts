// The command lines of a local mesh's processes.
import { joinHostPort } from '../base/address.ts';
import type { LogLevel } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import { LEAN_NODE_FLAGS } from '../base/runtime.ts';
import { EAST_WEST_WORKLOAD } from './east-west.ts';
import { INGRESS_WORKLOAD, type IngressAddresses, ingressBindings } from './ingress.ts';
import { nameOf, type SidecarPlan } from './placement.ts';

export interface LaunchOptions {
  /** The script of the `weft` command. */
  weft: string;
  state: string;
  /** The control plane's. */
  address: string;
  trustDomain: string;
  certTtlMs: number;
  logLevel: LogLevel;
  rootCertFile: string;
  ingress?: IngressAddresses;
  federation?: boolean;
  tokenFile(plan: SidecarPlan): string;
}

const flags = (values: Record<string, string | number>): string[] =>
  Object.entries(values).flatMap(([name, value]) => [`--${name}`, String(value)]);

export function controlPlaneArgs(options: LaunchOptions): string[] {
  const { weft, state, address, trustDomain, certTtlMs, logLevel, federation } = options;
  const values = { state, address, 'trust-domain': trustDomain, 'cert-ttl': `${certTtlMs}ms`, 'log-level': logLevel };
  const switches = ['--supervised', ...(federation ? ['--federation'] : [])];
  return [...LEAN_NODE_FLAGS, weft, 'controlplane', ...switches, ...flags(values)];
}

export function sidecarArgs(options: LaunchOptions, plan: SidecarPlan): string[] {
  const values = {
    address: plan.address,
    'port-offset': plan.portOffset,
    'control-plane': joinHostPort(options.address, PORTS.controlPlane),
    'root-cert': options.rootCertFile,
    'token-file': options.tokenFile(plan),
    'log-level': options.logLevel,
  };
  if (!plan.gateway) return [...LEAN_NODE_FLAGS, options.weft, 'sidecar', ...flags(values)];
  const given = nameOf(plan) === nameOf(INGRESS_WORKLOAD) ? ingressBindings(options.ingress ?? {}) : [];
  const address = nameOf(plan) === nameOf(EAST_WEST_WORKLOAD) ? options.address : plan.address;
  const bindings = (given.length > 0 ? given : [address]).flatMap((bind) => flags({ bind }));
  return [options.weft, 'gateway', ...flags(values), ...bindings];
}
