// How a workload is known to be a gateway. See proto/weft/v1/gateway.proto.

export const GATEWAY_LABEL = 'weft.mesh/gateway';
export const INGRESS_GATEWAY = 'ingress';
export const INGRESS_CLASS_LABEL = 'weft.mesh/ingress-class';
export const EAST_WEST_GATEWAY = 'east-west';
/** On all that an IngressNginxController yields, with its name. */
export const CONTROLLER_LABEL = 'weft.mesh/ingress-controller';
/** On the pods of the inlet HostWithFailover. */
export const FAILOVER_LABEL = 'weft.mesh/failover';
export type FailoverRole = 'primary' | 'standby';

/** The local mesh's gateway, which is named as Istio's is. */
export const DEFAULT_GATEWAY = {
  namespace: 'istio-system',
  name: 'istio-ingressgateway',
  serviceAccount: 'istio-ingressgateway-service-account',
  labels: { [GATEWAY_LABEL]: INGRESS_GATEWAY, app: 'istio-ingressgateway', istio: 'ingressgateway' },
};
