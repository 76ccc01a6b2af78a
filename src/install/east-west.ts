// The template of what peers reach: the east-west gateway, and the control plane's metadata port.
import { EAST_WEST_GATEWAY, GATEWAY_LABEL } from '../base/gateway-labels.ts';
import { PORTS } from '../base/ports.ts';
import { eastWestService, metadataService } from '../kube/installation.ts';
import { CONTROL_PLANE_SELECTOR, REVISION_LABELS } from './control-plane.ts';
import { gatewayTemplates } from './gateways.ts';
import { NAMING_REVISION, text, when } from './template.ts';
import type { Values } from './values.ts';

export const hasPeers = ({ federation, multicluster }: Values): boolean => federation.enabled || multicluster.enabled;

/** `gateway` stands for the values under `eastWest`. */
export const EAST_WEST: object[] = [
  ...gatewayTemplates({
    name: eastWestService(NAMING_REVISION),
    labels: { [GATEWAY_LABEL]: EAST_WEST_GATEWAY },
    ports: [{ name: 'tls', port: PORTS.eastWest, containerPort: PORTS.eastWest }],
  }),
  {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: {
      name: metadataService(NAMING_REVISION),
      namespace: text('namespace'),
      labels: REVISION_LABELS,
      annotations: when('gateway.serviceAnnotations'),
    },
    spec: {
      type: text('gateway.serviceType'),
      selector: CONTROL_PLANE_SELECTOR,
      ports: [{ name: 'https-metadata', port: PORTS.metadata, targetPort: PORTS.metadata }],
    },
  },
];
