import { isIP } from 'node:net';
import { z } from 'zod';
import { fields, filled, portOrZero, string, stringMap, text, textOrEmpty, uint32 } from '../schema/fields.ts';
import { bindAddress, scopedHost, UNIX_PREFIX } from '../schema/names.ts';
import { ruled, unsupported } from '../schema/notes.ts';
import { isHttp, isTls, protocolName } from '../schema/protocols.ts';
import { unique } from '../schema/rules.ts';
import { serverTls } from '../schema/tls.ts';

const host = text((entry) => {
  const slash = entry.indexOf('/');
  const name = entry.slice(slash + 1);
  return scopedHost(slash < 0 ? '*' : entry.slice(0, slash), isIP(name) ? '*' : name);
});

const server = ruled(
  fields({ name: string, bind: textOrEmpty(bindAddress), tls: serverTls, defaultEndpoint: string }).extend({
    port: fields({ targetPort: uint32 }).extend({ number: portOrZero, name: filled, protocol: text(protocolName) }),
    hosts: z.array(host).min(1),
  }),
  ({ port, bind = '', tls }, report) => {
    if (bind.startsWith(UNIX_PREFIX) !== (port.number === 0)) {
      report.error('must be between 1-65535, or 0 if bind is a Unix socket', 'port', 'number');
    }
    if (port.targetPort) report.error('has no effect on a Gateway', 'port', 'targetPort');
    if (isTls(port.protocol)) {
      if (!tls) report.error(`is required for protocol ${port.protocol}`, 'tls');
    } else if (tls) {
      const onlyRedirects = (tls.mode ?? 'PASSTHROUGH').endsWith('PASSTHROUGH') && !tls.serverCertificate;
      if (!isHttp(port.protocol) || !onlyRedirects) report.error(`cannot be set for protocol ${port.protocol}`, 'tls');
    }
  },
);

export const gatewaySpec = unsupported(
  fields({ selector: stringMap }).extend({
    servers: ruled(
      z.array(server).min(1),
      unique('port name', ({ port }) => port.name),
    ),
  }),
  'a Gateway is checked, but not served yet',
);

export type GatewaySpec = z.infer<typeof gatewaySpec>;
