// Kubernetes' Service, v1.
import { z } from 'zod';
import { count, fields, flag, labels, port, portOrZero, string, text, textOrEmpty } from '../schema/fields.ts';
import { expecting, ipAddress, ipOrCidr, labelKey, objectName, shortName } from '../schema/names.ts';
import { type Report, ruled, unsupportedValues } from '../schema/notes.ts';
import { forbid, isSet, unique } from '../schema/rules.ts';

const containerPortName = expecting(
  "a port number, or a port name (at most 15 lower-case letters, digits and '-', with a letter)",
  (name) => name.length <= 15 && /^[a-z\d]+(?:-[a-z\d]+)*$/.test(name) && /[a-z]/.test(name),
);

const servicePort = fields({
  name: textOrEmpty(shortName),
  protocol: z.enum(['TCP', 'UDP', 'SCTP']),
  appProtocol: text(labelKey),
  /** 0 and the empty name stand for `port`. */
  targetPort: z.union([portOrZero, textOrEmpty(containerPortName)], 'must be a port number or a port name'),
  nodePort: portOrZero,
}).extend({ port });

const ports = ruled(
  z.array(servicePort),
  unique('port name', ({ name }) => name || undefined),
  unique('port', ({ port, protocol = 'TCP' }) => `${port}/${protocol}`),
  (list, report) => {
    if (list.length < 2) return;
    list.forEach(({ name }, index) => name || report.error('is required when there are several ports', index, 'name'));
  },
);

const clusterIp = textOrEmpty((address) => (address === 'None' ? undefined : ipAddress(address)));
const trafficPolicy = z.enum(['Cluster', 'Local']);

export const serviceFields = fields({
  type: z.enum(['ClusterIP', 'NodePort', 'LoadBalancer', 'ExternalName']),
  ports,
  selector: labels,
  clusterIP: clusterIp,
  clusterIPs: z.array(clusterIp).max(2),
  externalIPs: z.array(text(ipAddress)),
  externalName: textOrEmpty((name) => objectName(name.replace(/\.$/, ''))),
  sessionAffinity: z.enum(['None', 'ClientIP']),
  sessionAffinityConfig: fields({ clientIP: fields({ timeoutSeconds: count.min(1).max(86400) }) }),
  publishNotReadyAddresses: flag,
  trafficDistribution: z.enum(['PreferClose', 'PreferSameZone', 'PreferSameNode']),
  internalTrafficPolicy: unsupportedValues(trafficPolicy, ['Local'], 'proxies also use endpoints on other nodes'),
  externalTrafficPolicy: trafficPolicy,
  healthCheckNodePort: portOrZero,
  ipFamilies: z.array(z.enum(['IPv4', 'IPv6'])).max(2),
  ipFamilyPolicy: z.enum(['SingleStack', 'PreferDualStack', 'RequireDualStack']),
  loadBalancerIP: string,
  loadBalancerSourceRanges: z.array(text((range) => ipOrCidr(range.trim()))),
  loadBalancerClass: string,
  allocateLoadBalancerNodePorts: flag,
});

export function checkServiceType(service: ServiceSpec, report: Report): void {
  const { type = 'ClusterIP', clusterIP, clusterIPs = [] } = service;
  const why = `for type ${type}`;
  const headless = (clusterIP || clusterIPs[0]) === 'None';
  if (type === 'ExternalName') {
    if (!service.externalName) report.error(`is required ${why}`, 'externalName');
    return forbid(service, ['clusterIP', 'clusterIPs'], why, report);
  }
  if (!headless && !isSet(service.ports)) report.error('is required, unless clusterIP is None', 'ports');
  if (headless && type !== 'ClusterIP') report.error(`cannot be None ${why}`, 'clusterIP');
  if (clusterIP && isSet(clusterIPs) && clusterIPs[0] !== clusterIP)
    report.error('must equal clusterIP', 'clusterIPs', 0);
  if (type !== 'ClusterIP') return;
  service.ports?.forEach(
    ({ nodePort }, index) => nodePort && report.error(`cannot be set ${why}`, 'ports', index, 'nodePort'),
  );
}

export const serviceSpec = ruled(serviceFields, checkServiceType);

export type ServiceSpec = z.infer<typeof serviceFields>;
export type ServicePort = z.infer<typeof servicePort>;
