// What a class's settings say about a gateway as a whole.
import { ClientAddressRules, Compression, IngressSettings, Listener, ListenerKind } from '#proto/gateway';
import { FAILOVER_LABEL } from '../../../base/gateway-labels.ts';
import type { Settings } from '../../../resources/ingress/settings.ts';
import type { Workload } from '../../store/workload.ts';
import type { Scope } from './backends.ts';
import type { IngressClass } from './identity.ts';
import { defaultCertificateOf, serverTlsOf } from './ingress-tls.ts';

export const tableOf = (port: number): string => String(port);

export function edgeOf({ settings, controller }: IngressClass): Pick<Listener, 'clientAddress' | 'limits'> {
  const [proxyProtocol, useForwardedHeaders] = [settings['use-proxy-protocol'], settings['use-forwarded-headers']];
  const ranges = settings['proxy-real-ip-cidr'];
  return {
    clientAddress: ClientAddressRules.create({
      acceptFrom: controller?.spec.acceptRequestsFrom,
      proxyProtocol,
      useForwardedHeaders,
      trustedProxies: proxyProtocol || useForwardedHeaders ? ranges : [],
      forwardedForHeader: settings['forwarded-for-header'].toLowerCase(),
    }),
    limits: {
      maxConnections: settings['max-worker-connections'],
      maxConcurrentStreams: settings['http2-max-concurrent-streams'],
      headTimeoutMs: settings['client-header-timeout'],
      idleTimeoutMs: settings['keep-alive'],
      bodyTimeoutMs: settings['client-body-timeout'],
    },
  };
}

export function ingressListeners({ mesh, owner }: Scope, { labels, ports: { http, https } }: Workload): Listener[] {
  const { settings } = owner;
  const standsIn = labels[FAILOVER_LABEL] === 'standby';
  const on = (port: number | undefined, rest: Partial<Listener>): Listener[] =>
    port === undefined ? [] : [Listener.create({ port, table: tableOf(port), standsIn, ...edgeOf(owner), ...rest })];
  const defaultTls = serverTlsOf(mesh, settings, defaultCertificateOf(mesh, settings));
  return [...on(http, { publicPort: 80 }), ...on(https, { publicPort: 443, kind: ListenerKind.TLS, defaultTls })];
}

export function ingressSettingsOf(settings: Settings): IngressSettings {
  const compression = (name: 'gzip' | 'brotli'): Compression =>
    Compression.create({
      level: settings[`${name}-level`],
      minLength: settings[`${name}-min-length`],
      contentTypes: settings[`${name}-types`].map((type) => type.toLowerCase()),
    });
  const hsts = [
    `max-age=${settings['hsts-max-age']}`,
    ...(settings['hsts-include-subdomains'] ? ['includeSubDomains'] : []),
    ...(settings['hsts-preload'] ? ['preload'] : []),
  ];
  return IngressSettings.create({
    hsts: settings.hsts ? hsts.join('; ') : '',
    fullForwardedFor: settings['compute-full-forwarded-for'],
    underscoresInHeaders: settings['enable-underscores-in-headers'],
    gzip: settings['use-gzip'] ? compression('gzip') : undefined,
    brotli: settings['enable-brotli'] ? compression('brotli') : undefined,
  });
}
