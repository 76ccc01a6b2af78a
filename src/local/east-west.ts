// The workload that `weft up --federation` adds.
import { isLoopback4 } from '../base/address.ts';
import { EAST_WEST_GATEWAY, GATEWAY_LABEL } from '../base/gateway-labels.ts';
import type { JoinRequest } from './join.ts';

export const EAST_WEST_WORKLOAD = { namespace: 'istio-system', name: 'istio-eastwestgateway' };

export const eastWestWorkload = (controlPlane: string): JoinRequest => ({
  ...EAST_WEST_WORKLOAD,
  address: isLoopback4(controlPlane) ? controlPlane : '127.0.0.1',
  serviceAccount: EAST_WEST_WORKLOAD.name,
  labels: { [GATEWAY_LABEL]: EAST_WEST_GATEWAY, app: EAST_WEST_WORKLOAD.name },
  ports: {},
});
