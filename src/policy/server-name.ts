// The SNI of a connection between proxies, in Istio's form.
import { canonicalHost } from '../base/host-names.ts';

const SERVER_NAME = /^outbound_\.(\d{1,5})_\.[^.]*_\.(.*)$/;

export function meshServerName(port: number, subset: string, host: string): string {
  return `outbound_.${port}_.${subset}_.${host}`;
}

/** Reads it as the east-west gateway does, or a name that the gateway let pass could lead to another port here. */
export function readMeshServerName(name: string): { port: number; host: string } | undefined {
  const [, port, host] = SERVER_NAME.exec(name.toLowerCase()) ?? [];
  return host === undefined ? undefined : { port: Number(port), host: canonicalHost(host) };
}
