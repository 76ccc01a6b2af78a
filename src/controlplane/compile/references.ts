import type { Resource } from '#proto/discovery';
import type { Destination, PortRoutes } from '#proto/routing';
import { certificateKey, serviceKey } from '../../base/discovery-keys.ts';

const brought = new WeakMap<Resource, readonly string[]>();

/** Has these keys come with a resource that does not name them, so that its bytes stay the same as they change. */
export function bringing(resource: Resource, keys: readonly string[]): Resource {
  brought.set(resource, keys);
  return resource;
}

function destinationsOfPort({ http, tcp }: Pick<PortRoutes, 'http' | 'tcp'>): (Destination | undefined)[] {
  const forwards = http.flatMap(({ action }) => (action?.$case === 'forward' ? [action.value] : []));
  return [
    ...[...forwards, ...tcp].flatMap(({ destinations }) => destinations),
    ...forwards.map(({ fallback }) => fallback),
    ...forwards.flatMap(({ mirrors }) => mirrors.map(({ destination }) => destination)),
  ];
}

function destinationsOf({ kind }: Resource): ({ host: string } | undefined)[] {
  if (kind?.$case === 'host') return kind.value.ports.flatMap(destinationsOfPort);
  if (kind?.$case === 'gateway')
    return kind.value.listeners.flatMap(({ tcp }) => destinationsOfPort({ http: [], tcp }));
  if (kind?.$case === 'virtualHost') {
    const { routes, passthrough, locations } = kind.value;
    const helpers = locations.flatMap(({ externalAuth, customErrors }) => [
      externalAuth?.destination,
      customErrors?.backend,
    ]);
    return [...destinationsOfPort({ http: routes, tcp: passthrough }), ...helpers];
  }
  if (kind?.$case !== 'proxy') return [];
  const { inbound, telemetry } = kind.value;
  const authorizers = inbound?.authorization.map(({ authorizer }) => authorizer?.destination) ?? [];
  return [...authorizers, telemetry?.outbound?.tracing?.collector, telemetry?.inbound?.tracing?.collector];
}

/** The services that a proxy needs in order to use this resource. */
function referredServiceKeys(resource: Resource): string[] {
  return [...new Set(destinationsOf(resource).flatMap((to) => (to ? [serviceKey(to.host)] : [])))];
}

function certificatesOf({ kind }: Resource): string[] {
  if (kind?.$case === 'virtualHost') return kind.value.tls?.certificates ?? [];
  return kind?.$case === 'gateway'
    ? kind.value.listeners.flatMap(({ defaultTls }) => defaultTls?.certificates ?? [])
    : [];
}

/** Every key that must come with this resource. */
export function referredKeys(resource: Resource): string[] {
  const certificates = new Set(certificatesOf(resource).map(certificateKey));
  return [...referredServiceKeys(resource), ...certificates, ...(brought.get(resource) ?? [])];
}
