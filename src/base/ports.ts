/** The fixed ports of proxies and the control plane. They are Istio's. */
export const PORTS = {
  outbound: 15001,
  inbound: 15006,
  controlPlane: 15012,
  admin: 15014,
  metadata: 15016,
  webhooks: 15017,
  status: 15020,
  health: 15021,
  dns: 15053,
  eastWest: 15443,
} as const;

/** Moves every port of a local workload's sidecar, so that several can share an address. */
export const PORT_OFFSET_ANNOTATION = 'weft.mesh/port-offset';
export const MAX_PORT_OFFSET = 65535 - PORTS.dns;

export const isPortOffset = (text: string): boolean => /^\d+$/.test(text) && Number(text) <= MAX_PORT_OFFSET;

/** Where the two gateways of the inlet HostWithFailover listen on their node. `offset` moves their status ports. */
export const FAILOVER_PORTS = {
  primary: { http: 80, https: 443, offset: 0 },
  standby: { http: 81, https: 444, offset: 100 },
} as const;
