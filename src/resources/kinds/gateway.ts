import { isIP } from 'node:net';
import { z } from 'zod';
import { fields, filled, portOrZero, string, stringMap, text, textOrEmpty, uint32 } from '../schema/fields.ts';
import { bindAddress, scopedHost, UNIX_PREFIX } from '../schema/names.ts';
import { different, ruled, unsupported } from '../schema/notes.ts';
import { isHttp, isTls, protocolName } from '../schema/protocols.ts';
import { unique } from '../schema/rules.ts';
import { serverTls } from '../schema/tls.ts';

const host = text((entry) => {
  const slash = entry.indexOf('/');
  const name = entry.slice(slash + 1);
  return scopedHost(slash < 0 ? '*' : entry.slice(0, slash), isIP(name) ? '*' : name);
});

const server = ruled(
  fields({ name: string, bind: textOrEmpty(bindAddress), tls: serverTls, defaultEndpoint: unsupported(string) }).extend(
    {
      port: fields({ targetPort: uint32 }).extend({ number: portOrZero, name: filled, protocol: text(protocolName) }),
      hosts: z.array(host).min(1),
    },
  ),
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

export type GatewayServer = z.infer<typeof server>;

function whyNoTls({ port, tls = {} }: GatewayServer): string | undefined {
  const { mode = 'PASSTHROUGH' } = tls;
  if (mode === 'PASSTHROUGH') return undefined;
  if (mode === 'ISTIO_MUTUAL' || mode === 'AUTO_PASSTHROUGH') return `the mode ${mode}`;
  if (port.protocol.toUpperCase() !== 'HTTPS') return 'ending TLS for another protocol than HTTPS';
  if (!tls.credentialName && !tls.credentialNames) return 'a certificate from a file, rather than credentialName,';
  if (tls.caCrl) return "a revocation list from a file, rather than the Secret's ca.crl,";
  return tls.insecureSkipVerify ? 'insecureSkipVerify' : undefined;
}

/** What keeps a gateway from serving it, if anything. */
export function whyUnserved(entry: GatewayServer): string | undefined {
  if (!['', '0.0.0.0', '::'].includes(entry.bind ?? '')) return 'binding to one address';
  if (entry.port.protocol.toUpperCase() === 'UDP') return 'UDP';
  return isTls(entry.port.protocol) ? whyNoTls(entry) : undefined;
}

const servedServer = different(
  ruled(server, (entry, report) => {
    const what = whyUnserved(entry);
    if (what) report.warning(`${what} is not supported, and fails closed: this server is not served`);
  }),
  'one is not served, with a warning, if it has `bind`, UDP, ISTIO_MUTUAL, AUTO_PASSTHROUGH, `insecureSkipVerify` or certificates in files, or ends TLS for another protocol than HTTPS',
);

export const gatewaySpec = fields({ selector: stringMap }).extend({
  servers: ruled(
    z.array(servedServer).min(1),
    unique('port name', ({ port }) => port.name),
  ),
});
