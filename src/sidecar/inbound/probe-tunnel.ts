// The one way to the application that policy does not judge. It is for this node's health-check agent alone, and only
// to the ports that a ServiceWithHealthchecks of the pod's own namespace probes.
import type { Socket } from 'node:net';
import { canonicalAddress } from '../../base/address.ts';
import { readTunnelServerName, TUNNEL_REPLY } from '../../base/probe-tunnel.ts';
import { ANY_ENDPOINT } from '../../proxy/http/forwarding.ts';
import { NO_BYTES } from '../../proxy/tcp/sniffer.ts';
import { Tunnel } from '../../proxy/tcp/tunnel.ts';
import { type Observer, TrafficRecord } from '../../proxy/telemetry/records.ts';
import type { Accepted } from '../../proxy/transport/mesh-tls.ts';
import type { InboundState } from './gate.ts';

/** Probes are not traffic, so metrics and logs leave them out. */
const UNOBSERVED: Observer = {
  onRequestStart() {},
  onMessages() {},
  onRequestEnd() {},
  onConnectionOpen() {},
  onConnectionClose() {},
};

function serve({ policy, application, context }: InboundState, accepted: Accepted, address: string): void {
  const { wire, peer, serverName } = accepted;
  const { agents = [], ports = [] } = policy.config.probeAccess ?? {};
  const port = readTunnelServerName(serverName);
  const reply = (code: number): void => wire.writeText(String.fromCharCode(code));
  const isAgent = agents.some(({ identity, name }) => identity === peer.id && name === peer.peer.name);
  if (!isAgent || port === undefined || !ports.includes(port) || context.network.isLoop(address, port)) {
    context.trafficLog.write('info', { caller: peer.id, port }, 'refused a health check that nothing provides for');
    reply(TUNNEL_REPLY.forbidden);
    return wire.close();
  }
  const caller = { reporter: 'destination', address, peer: peer.peer, mtls: true, observer: UNOBSERVED } as const;
  const route = { ...application.at(address, port, policy.declared(port)), aim: ANY_ENDPOINT };
  new Tunnel(wire, new TrafficRecord(caller), route).open(NO_BYTES, (refusal) =>
    reply(refusal ? TUNNEL_REPLY.unreachable : TUNNEL_REPLY.connected),
  );
}

export function acceptProbe(state: InboundState, socket: Socket): void {
  if (!state.policy.config.probeAccess) return void socket.destroy();
  const address = canonicalAddress(socket.localAddress ?? '');
  state.context.network.meshTls.accept(
    socket.on('error', () => {}),
    (result) => {
      if (!(result instanceof Error)) serve(state, result, address);
    },
  );
}
