import { isIP } from 'node:net';
import { z } from 'zod';
import { fields, port, portOrZero, strings, text, textOrEmpty } from '../schema/fields.ts';
import { dnsLabel, ipOrCidr, isPartialWildcard, UNIX_PREFIX, wildcardDomain } from '../schema/names.ts';
import { different, type Report, ruled } from '../schema/notes.ts';
import { isHttp, isTls, protocolName } from '../schema/protocols.ts';
import { atMostOne, forbid, isSet, quote, unique } from '../schema/rules.ts';
import { labelsSelector, serviceExportTo } from '../schema/selectors.ts';
import { workloadEntrySpec } from './workload-entry.ts';

const host = ruled(
  text((name) => (name === '*' ? 'a host cannot be the wildcard "*" alone' : wildcardDomain(name))),
  (name, report) => {
    if (isPartialWildcard(name)) report.warning("a partial wildcard matches nothing; write '*.' before the domain");
  },
);

const servicePort = fields({ protocol: textOrEmpty(protocolName), targetPort: portOrZero }).extend({
  number: port,
  name: text(dnsLabel),
});

const spec = fields({
  addresses: z.array(text(ipOrCidr)).max(256),
  ports: ruled(
    z.array(servicePort).max(256),
    unique('port name', ({ name }) => name),
    unique('port number', ({ number }) => number),
  ),
  location: z.enum(['MESH_EXTERNAL', 'MESH_INTERNAL']),
  resolution: different(
    z.enum(['NONE', 'STATIC', 'DNS', 'DNS_ROUND_ROBIN', 'DYNAMIC_DNS']),
    '`DYNAMIC_DNS` acts as `NONE`: the proxy goes to the address that was dialled, or else resolves the name',
  ),
  endpoints: z.array(workloadEntrySpec).max(4096),
  workloadSelector: labelsSelector,
  exportTo: serviceExportTo,
  subjectAltNames: strings,
}).extend({ hosts: z.array(host).min(1).max(256) });

function checkEndpoints({ endpoints = [], ports = [], resolution }: ServiceEntrySpec, report: Report): void {
  const portNames = new Set(ports.map(({ name }) => name));
  endpoints.forEach(({ address = '', ports: endpointPorts = {} }, index) => {
    const fail = (message: string, ...at: string[]): void => report.error(message, 'endpoints', index, ...at);
    if (address.startsWith(UNIX_PREFIX)) {
      if (resolution !== 'STATIC') fail('a Unix socket needs resolution STATIC', 'address');
      else if (ports.length !== 1) fail('a Unix socket needs exactly one service port', 'address');
    } else if (resolution === 'STATIC' && address && !isIP(address)) {
      fail(`${quote(address)} is not an IP address, as resolution STATIC needs`, 'address');
    }
    for (const name of Object.keys(endpointPorts)) {
      if (!portNames.has(name)) fail('names no port of spec.ports', 'ports', name);
    }
  });
}

function checkResolution(entry: ServiceEntrySpec, report: Report): void {
  const { resolution = 'NONE', hosts, ports = [], endpoints = [], addresses = [] } = entry;
  const why = `with resolution ${resolution}`;
  const namedByTraffic = ports.every(({ protocol }) => isHttp(protocol) || isTls(protocol));
  if (resolution === 'NONE') {
    if (entry.workloadSelector) report.warning(`has no effect ${why}`, 'workloadSelector');
    return forbid(entry, ['endpoints'], why, report);
  }
  if (hosts.length > 1 && !namedByTraffic) report.error('several hosts need every port to be HTTP or TLS', 'hosts');
  if (resolution === 'STATIC') return;
  const range = addresses.findIndex((address) => address.includes('/'));
  if (range >= 0) report.error('CIDR addresses are allowed only for resolution NONE or STATIC', 'addresses', range);
  if (resolution === 'DYNAMIC_DNS') {
    forbid(entry, ['addresses', 'endpoints'], why, report);
    if (!hosts.every((name) => name.startsWith('*'))) report.error(`must all be wildcards ${why}`, 'hosts');
    if (!namedByTraffic) report.error(`must all be HTTP or TLS ${why}`, 'ports');
  } else if (!isSet(endpoints) && hosts.some((name) => name.startsWith('*'))) {
    report.error(`a wildcard cannot be resolved; ${why} it needs endpoints`, 'hosts');
  } else if (resolution === 'DNS_ROUND_ROBIN' && endpoints.length > 1) {
    report.error(`cannot have multiple endpoints ${why}`, 'endpoints');
  }
}

export const serviceEntrySpec = ruled(
  spec,
  atMostOne('workloadSelector', 'endpoints'),
  checkResolution,
  checkEndpoints,
);

export type ServiceEntrySpec = z.infer<typeof spec>;
