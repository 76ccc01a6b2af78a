import { Checkpoint } from '../proxy/security/checkpoint.ts';
import type { Caller } from '../proxy/telemetry/records.ts';
import type { Client } from './client-address.ts';
import type { GatewayContext } from './context.ts';
import type { Entrance } from './listeners.ts';
import type { ClientCertificate } from './tls/client-certificate.ts';
import type { TlsSettings } from './tls/settings.ts';

/** What is known of a connection once its PROXY header and its TLS are dealt with. */
export interface Visitor {
  /** The socket's two ends. */
  readonly peerAddress: string;
  readonly localAddress: string;
  /** The peer, or whom its PROXY header names. */
  readonly client: Client;
  readonly serverName: string;
  /** If the gateway ended its TLS. */
  readonly tls?: { readonly settings: TlsSettings; readonly certificate: ClientCertificate | undefined };
}

/** To the mesh, what a gateway forwards is the gateway's own outbound traffic. */
export function callerOf({ membership, observer }: GatewayContext, address: string): Caller {
  return { reporter: 'source', address, peer: membership.own.self, mtls: false, observer };
}

export function checkpointOf({ context, rules }: Entrance, visitor: Visitor, clientAddress: string): Checkpoint {
  const facts = {
    peer: visitor.tls?.certificate?.identity,
    sourceIp: visitor.peerAddress,
    remoteIp: clientAddress,
    destinationIp: visitor.localAddress,
    destinationPort: rules.config.standsIn ? rules.publicPort : rules.config.port,
    sni: visitor.serverName || undefined,
  };
  return new Checkpoint(context.membership.own.policy, facts, context.trafficLog);
}
