// The SNI of a connection between proxies, in Istio's form.

const SERVER_NAME = /^outbound_\.(\d{1,5})_\.[^.]*_\.(.*)$/;

export function meshServerName(port: number, subset: string, host: string): string {
  return `outbound_.${port}_.${subset}_.${host}`;
}

export function readMeshServerName(name: string): { port: number; host: string } | undefined {
  const [, port, host] = SERVER_NAME.exec(name) ?? [];
  return host === undefined ? undefined : { port: Number(port), host };
}
