// How a node agent reaches the application in a meshed pod. It opens mTLS to the sidecar's own inbound port and names
// the application's port in SNI. The sidecar answers with one byte, and after `connected` carries bytes both ways.

export const TUNNEL_REPLY = { connected: 0, unreachable: 1, forbidden: 2 } as const;

export const tunnelServerName = (port: number): string => `${port}.healthcheck.weft.internal`;

export const readTunnelServerName = (name: string): number | undefined =>
  Number(/^(\d{1,5})\.healthcheck\.weft\.internal$/.exec(name)?.[1]) || undefined;
