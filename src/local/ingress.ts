// The workload that `weft up --ingress` adds. Its names are Istio's, because users' Gateways and policies have them.
import { isLoopback4, joinHostPort } from '../base/address.ts';
import { InputError } from '../base/errors.ts';
import { DEFAULT_GATEWAY } from '../base/gateway-labels.ts';
import type { JoinRequest } from './join.ts';

export interface IngressAddresses {
  http?: { host: string; port: number } | undefined;
  https?: { host: string; port: number } | undefined;
}

export const INGRESS_WORKLOAD = { namespace: DEFAULT_GATEWAY.namespace, name: DEFAULT_GATEWAY.name };

/** Undefined if no ingress is wanted. Its status ports are beside the control plane's. */
export function ingressWorkload({ http, https }: IngressAddresses, controlPlane: string): JoinRequest | undefined {
  if (!http && !https) return undefined;
  if (http?.port === https?.port) throw new InputError('--ingress and --ingress-tls need different ports');
  return {
    ...DEFAULT_GATEWAY,
    address: isLoopback4(controlPlane) ? controlPlane : '127.0.0.1',
    ports: { ...(http && { http: http.port }), ...(https && { https: https.port }) },
  };
}

/** The gateway's `--bind` values. Other ports, such as a TCP server's, go to the first address. */
export function ingressBindings({ http, https }: IngressAddresses): string[] {
  const given = [http, https].filter((address) => address !== undefined);
  return [...given.map(({ host, port }) => joinHostPort(host, port)), ...given.slice(0, 1).map(({ host }) => host)];
}
