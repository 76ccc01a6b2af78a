/** The fixed ports of proxies and the control plane. They are Istio's. */
export const PORTS = {
  outbound: 15001,
  inbound: 15006,
  controlPlane: 15012,
  admin: 15014,
  webhooks: 15017,
  status: 15020,
  health: 15021,
  dns: 15053,
} as const;
