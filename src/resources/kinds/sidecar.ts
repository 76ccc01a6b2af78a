import { z } from 'zod';
import { splitHostPort } from '../../base/address.ts';
import { connectionPool } from '../schema/connection-pool.ts';
import { destination } from '../schema/destination.ts';
import { fields, port, portOrZero, text, textOrEmpty, uint32 } from '../schema/fields.ts';
import { bindAddress, dnsLabel, ipAddress, scopedHost, UNIX_PREFIX, unixSocket } from '../schema/names.ts';
import { failsClosed, ruled, unsupported, unsupportedValues } from '../schema/notes.ts';
import { isTls, protocolName } from '../schema/protocols.ts';
import { atLeastOne, forbid, quote, unique } from '../schema/rules.ts';
import { labelsSelector } from '../schema/selectors.ts';
import { serverTls } from '../schema/tls.ts';

const LOCAL_HOSTS = ['', '127.0.0.1', '0.0.0.0', '::1', '::'];
const NO_LISTENERS = 'the proxy opens no listeners beyond its own';

const captureMode = unsupportedValues(z.enum(['DEFAULT', 'IPTABLES', 'NONE']), ['NONE'], NO_LISTENERS);

const portFields = {
  name: textOrEmpty(dnsLabel),
  protocol: textOrEmpty(protocolName),
  targetPort: ruled(uint32, (value, report) => {
    if (value > 0) report.error('has no effect on a Sidecar');
  }),
};

const defaultEndpoint = textOrEmpty((endpoint) => {
  if (endpoint.startsWith(UNIX_PREFIX)) return unixSocket(endpoint);
  const parts = splitHostPort(endpoint);
  if (parts?.port && LOCAL_HOSTS.includes(parts.host)) return undefined;
  return `${quote(endpoint)} is not 127.0.0.1:PORT, 0.0.0.0:PORT, [::1]:PORT, [::]:PORT or unix://PATH`;
});

const ingressListener = ruled(
  fields({
    bind: unsupported(textOrEmpty(ipAddress), NO_LISTENERS),
    captureMode,
    defaultEndpoint,
    tls: failsClosed(
      serverTls,
      "the proxy does not end the application's TLS, and the port takes only the mesh's mTLS",
    ),
    connectionPool,
  }).extend({ port: fields(portFields).extend({ number: port }) }),
  ({ tls, port }, report) => {
    if (!tls) return;
    const why = 'in a Sidecar';
    forbid(tls, ['subjectAltNames', 'credentialName', 'credentialNames', 'tlsCertificates'], why, report, 'tls');
    if (tls.httpsRedirect) report.error(`cannot be set ${why}`, 'tls', 'httpsRedirect');
    if (tls.mode === 'ISTIO_MUTUAL' || tls.mode === 'AUTO_PASSTHROUGH') {
      report.error(`cannot be ${tls.mode} ${why}`, 'tls', 'mode');
    }
    if (!isTls(port.protocol)) report.error('needs protocol HTTPS or TLS', 'tls');
  },
);

const egressHost = text((entry) => {
  const slash = entry.indexOf('/');
  if (slash <= 0) return `${quote(entry)} is not of the form namespace/host, such as "./*"`;
  return scopedHost(entry.slice(0, slash).replace(/^~/, '') || '*', entry.slice(slash + 1));
});

const egressListener = ruled(
  fields({
    port: fields({ ...portFields, number: portOrZero }),
    bind: unsupported(textOrEmpty(bindAddress), NO_LISTENERS),
    captureMode,
  }).extend({ hosts: z.array(egressHost).min(1) }),
  ({ port, bind = '', captureMode }, report) => {
    if (!port) return;
    const onSocket = bind.startsWith(UNIX_PREFIX);
    if (onSocket === Boolean(port.number)) {
      report.error('must be between 1-65535, or 0 if bind is a Unix socket', 'port', 'number');
    }
    if (onSocket && captureMode === 'IPTABLES') report.error('cannot be IPTABLES for a Unix socket', 'captureMode');
  },
);

const outboundTrafficPolicy = ruled(
  fields({
    mode: z.enum(['REGISTRY_ONLY', 'ALLOW_ANY']),
    egressProxy: failsClosed(destination, 'unknown destinations are refused, as under REGISTRY_ONLY'),
  }),
  ({ mode, egressProxy }, report) => {
    if (egressProxy && mode !== 'ALLOW_ANY') report.error('needs mode ALLOW_ANY', 'egressProxy');
    if (egressProxy && !egressProxy.port) report.error('is required', 'egressProxy', 'port');
  },
);

export const sidecarSpec = ruled(
  fields({
    workloadSelector: labelsSelector,
    ingress: ruled(
      z.array(ingressListener),
      unique('port', ({ port }) => port.number),
    ),
    egress: ruled(
      z.array(egressListener),
      unique('listener', ({ port, bind }) => port && (port.number || bind)),
      (listeners, report) => {
        const index = listeners.findIndex(({ port }) => !port);
        if (index >= 0 && index < listeners.length - 1) report.error('only the last listener may lack a port', index);
      },
    ),
    inboundConnectionPool: connectionPool,
    outboundTrafficPolicy,
  }),
  atLeastOne('egress', 'ingress', 'outboundTrafficPolicy', 'inboundConnectionPool'),
);

export type SidecarSpec = z.infer<typeof sidecarSpec>;
