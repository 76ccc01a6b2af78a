// Connections that a gateway carries without reading them: those of a TCP listener, and TLS that is passed through.
import { matchTcpRoute } from '../policy/routes.ts';
import { ACCESS_DENIED, NO_ROUTE, type Refusal } from '../proxy/http/refusals.ts';
import { Router } from '../proxy/routing/router.ts';
import { Tunnel, recordRefusal } from '../proxy/tcp/tunnel.ts';
import { TrafficRecord } from '../proxy/telemetry/records.ts';
import type { Wire } from '../proxy/transport/wire.ts';
import type { Entrance, OpenConnection } from './listeners.ts';
import { type Visitor, callerOf, checkpointOf } from './visitor.ts';

function routerFor({ context, rules }: Entrance, { serverName, client }: Visitor): Router | Refusal {
  if (rules.config.kind === 'LISTENER_KIND_TCP') return rules.routers.of(rules.tcp, context, rules.publicPort);
  const site = context.sites.find(rules.config.table, serverName);
  const compiled = site?.rules(context);
  if (!site || !compiled) return NO_ROUTE;
  if (!compiled.passthroughSources.admits(client.address)) return ACCESS_DENIED;
  return site.routers.of(compiled.table, context, rules.publicPort);
}

/** The router that has a way for the connection under the present configuration, or why it may not pass. */
function judge(entrance: Entrance, visitor: Visitor, record: TrafficRecord, isNew: boolean): Router | Refusal {
  if (!entrance.rules.addresses.accepts(visitor.peerAddress)) return ACCESS_DENIED;
  const checkpoint = checkpointOf(entrance, visitor, visitor.client.address);
  const decision = checkpoint.authorizer.decideTcp();
  if (isNew || !decision.allowed) checkpoint.report(decision, record);
  if (!decision.allowed) return ACCESS_DENIED;
  const router = routerFor(entrance, visitor);
  if (!(router instanceof Router)) return router;
  const target = { sni: visitor.serverName, destinationIp: visitor.localAddress };
  return matchTcpRoute(router.table.config.tcp, target) ? router : NO_ROUTE;
}

export function openTunnel(entrance: Entrance, visitor: Visitor, wire: Wire, early: Buffer): void {
  const record = new TrafficRecord(callerOf(entrance.context, visitor.client.address));
  const router = judge(entrance, visitor, record, true);
  const dialled = { ...entrance.rules.dialled, address: visitor.localAddress };
  const route = router instanceof Router ? router.routeConnection(record, dialled, visitor.serverName) : router;
  if ('status' in route) {
    wire.close();
    return recordRefusal(record, route);
  }
  const tunnel = new Tunnel(wire, record, route);
  const connection: OpenConnection = {
    review() {
      if (!(judge(entrance, visitor, record, false) instanceof Router)) connection.destroy();
    },
    destroy: () => tunnel.destroy('the configuration no longer allows the connection'),
  };
  entrance.connections.add(connection);
  tunnel.onClose = () => entrance.connections.delete(connection);
  tunnel.open(early);
}
