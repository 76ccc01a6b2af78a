import type { Resource } from '#proto/discovery';
import type { Destination, PortRoutes } from '#proto/routing';
import { serviceKey } from '../../base/discovery-keys.ts';

function destinationsOfPort({ http, tcp }: PortRoutes): (Destination | undefined)[] {
  const forwards = http.flatMap(({ action }) => (action?.$case === 'forward' ? [action.value] : []));
  return [
    ...[...forwards, ...tcp].flatMap(({ destinations }) => destinations),
    ...forwards.flatMap(({ mirrors }) => mirrors.map(({ destination }) => destination)),
  ];
}

function destinationsOf({ kind }: Resource): ({ host: string } | undefined)[] {
  if (kind?.$case === 'host') return kind.value.ports.flatMap(destinationsOfPort);
  if (kind?.$case !== 'proxy') return [];
  const { inbound, telemetry } = kind.value;
  const authorizers = inbound?.authorization.map(({ authorizer }) => authorizer?.destination) ?? [];
  return [...authorizers, telemetry?.outbound?.tracing?.collector, telemetry?.inbound?.tracing?.collector];
}

/** The services that a proxy needs in order to use this resource. */
export function referredServiceKeys(resource: Resource): string[] {
  return [...new Set(destinationsOf(resource).flatMap((to) => (to ? [serviceKey(to.host)] : [])))];
}
