// What an IngressNginxController says about how its gateways serve. Their pods are src/controlplane/edge's.
import type { Header } from '#proto/common';
import { VirtualHost } from '#proto/gateway';
import { HttpRoute } from '#proto/routing';
import { unknownVariableIn } from '../../../base/nginx-variables.ts';
import { readSettings, type Settings } from '../../../resources/ingress/settings.ts';
import {
  classOfController,
  type IngressController,
  inletOf,
} from '../../../resources/kinds/ingress-nginx-controller.ts';
import { resourceId } from '../../../resources/resource.ts';
import type { Mesh } from '../mesh.ts';
import { stringMatch } from '../security/request-match.ts';

const LEGACY_TLS: Partial<Settings> = {
  'ssl-protocols': ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'],
  'ssl-ciphers': 'ECDHE+AESGCM:ECDHE+CHACHA20:ECDHE+AES:RSA+AESGCM:RSA+AES:!AESCCM',
};

/** Where they are not ingress-nginx's. */
export const DECKHOUSE_DEFAULTS = readSettings(
  Object.entries({
    'proxy-connect-timeout': '2',
    'proxy-read-timeout': '3600',
    'proxy-send-timeout': '3600',
    'proxy-body-size': '64m',
    'proxy-next-upstream': 'error timeout invalid_header http_502 http_503 http_504',
    'proxy-real-ip-cidr': '0.0.0.0/0, ::/0',
    'http-redirect-code': '301',
    'use-gzip': 'true',
    hsts: 'false',
    'hsts-include-subdomains': 'false',
  }),
  'C',
).given;

/** The oldest of the first of these classes that has any. */
export function controllerOfClass(mesh: Mesh, classes: readonly string[]): IngressController | undefined {
  const all = mesh.store.table('IngressNginxController').all();
  return classes.flatMap((name) => all.filter((each) => classOfController(each) === name))[0];
}

/** Those of its fields that are set. How the client is known is always the inlet's to say. */
export function settingsOfFields({ spec }: IngressController): Partial<Settings> {
  const { proxyProtocol, behindL7Proxy = false, realIPHeader } = inletOf(spec);
  const { hstsOptions: { maxAge, includeSubDomains, preload } = {}, customErrors } = spec;
  const certificate = spec.defaultSSLCertificate?.secretRef;
  const settings: Partial<Settings> = {
    'use-proxy-protocol': proxyProtocol,
    'use-forwarded-headers': behindL7Proxy,
    'forwarded-for-header': (behindL7Proxy && realIPHeader) || undefined,
    hsts: spec.hsts,
    'hsts-max-age': maxAge === undefined ? undefined : Number(maxAge),
    'hsts-include-subdomains': includeSubDomains,
    'hsts-preload': preload,
    'use-http2': spec.disableHTTP2 === undefined ? undefined : !spec.disableHTTP2,
    'enable-underscores-in-headers': spec.underscoresInHeaders,
    'default-ssl-certificate': certificate && { namespace: certificate.namespace, name: certificate.name },
    'default-backend-service': customErrors && { namespace: customErrors.namespace, name: customErrors.serviceName },
    'custom-http-errors': customErrors?.codes.map(Number),
    ...(spec.legacySSL && LEGACY_TLS),
  };
  return Object.fromEntries(Object.entries<unknown>(settings).filter(([, value]) => value !== undefined));
}

/** One that cannot be filled in is empty, which keeps the client's own from the backend. */
export const additionalHeadersOf = (controller: IngressController | undefined): Header[] =>
  Object.entries(controller?.spec.additionalHeaders ?? {}).map(([name, value]) => ({
    name,
    value: unknownVariableIn(value) ? '' : value,
  }));

/** A balancer before the nodes asks the catch-all host whether the gateway is there. */
export function withHealthCheck(controller: IngressController, name: string, host?: VirtualHost): VirtualHost {
  const check = HttpRoute.create({
    source: resourceId(controller),
    matches: [{ path: stringMatch({ exact: '/healthz' }) }],
    action: { $case: 'respond', value: { status: 200 } },
  });
  const base = host ?? VirtualHost.create({ name, ingress: true });
  return { ...base, routes: [check, ...base.routes] };
}
