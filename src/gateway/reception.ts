// A new connection, until it is HTTP or a tunnel: its peer, its PROXY header, and its TLS.
import type { Socket } from 'node:net';
import { canonicalAddress } from '../base/address.ts';
import { canonicalHost } from '../base/host-names.ts';
import { HTTP1, HTTP2, type Opening } from '../proxy/tcp/opening.ts';
import { NO_BYTES, sniff } from '../proxy/tcp/sniffer.ts';
import { Wire, type WireReader } from '../proxy/transport/wire.ts';
import { refuseAndClose } from '../proxy/http1/writer.ts';
import { HttpConnection } from './http/connection.ts';
import type { Entrance } from './listeners.ts';
import { type ProxyHeader, readProxyHeader } from './proxy-protocol.ts';
import { examineClient } from './tls/client-certificate.ts';
import { openTunnel } from './tunnels.ts';
import type { Visitor } from './visitor.ts';

/** For the PROXY header and the handshake together, however slowly they trickle. */
const OPENING_TIMEOUT_MS = 10_000;
const HTTPS_PORT = 443;

class Reception implements WireReader {
  readonly #entrance: Entrance;
  readonly #socket: Socket;
  readonly #wire: Wire;
  readonly #deadline: NodeJS.Timeout;
  #visitor: Visitor;
  #unread: Buffer = NO_BYTES;

  constructor(entrance: Entrance, socket: Socket, peerAddress: string) {
    const { rules } = entrance;
    this.#entrance = entrance;
    this.#socket = socket;
    this.#wire = new Wire(socket);
    this.#visitor = {
      peerAddress,
      localAddress: canonicalAddress(socket.localAddress ?? ''),
      client: { address: peerAddress, scheme: 'http', port: rules.publicPort },
      serverName: '',
    };
    this.#deadline = setTimeout(() => socket.destroy(), Math.min(OPENING_TIMEOUT_MS, rules.httpLimits.headTimeoutMs));
    socket.once('close', () => clearTimeout(this.#deadline));
  }

  start(): void {
    if (this.#entrance.rules.addresses.config.proxyProtocol) this.#wire.handOver(this, NO_BYTES);
    else this.#open(NO_BYTES);
  }

  onData(data: Buffer, length: number): void {
    const bytes = (this.#unread = Buffer.concat([this.#unread, data.subarray(0, length)]));
    const header = readProxyHeader(bytes);
    if (header === 'incomplete') return;
    if (header === 'malformed') return this.#refuse('it has no valid PROXY header');
    this.#believe(header);
    this.#open(bytes.subarray(header.length));
  }

  onEnd(): void {
    this.#wire.destroy();
  }

  onDrain(): void {}

  onClose(): void {}

  #believe({ origin }: ProxyHeader): void {
    if (!origin || !this.#entrance.rules.addresses.trusted.has(this.#visitor.peerAddress)) return;
    const { address, destinationPort: port } = origin;
    for (const shares of this.#entrance.limits) shares.attribute(this.#socket, address);
    this.#visitor = { ...this.#visitor, client: { address, port, scheme: port === HTTPS_PORT ? 'https' : 'http' } };
  }

  #open(early: Buffer): void {
    const { config, httpLimits } = this.#entrance.rules;
    const wire = this.#wire;
    if (config.kind === 'LISTENER_KIND_TLS') {
      return sniff(wire, early, { onOpening: (opening, bytes) => this.#onHello(opening, bytes) });
    }
    clearTimeout(this.#deadline);
    if (config.kind === 'LISTENER_KIND_TCP') return openTunnel(this.#entrance, this.#visitor, wire, early);
    sniff(wire, early, {
      idleTimeoutMs: httpLimits.headTimeoutMs,
      onOpening: (opening, bytes) => new HttpConnection(this.#entrance, this.#visitor).serve(wire, opening, bytes),
    });
  }

  #onHello(opening: Opening, bytes: Buffer): void {
    if (opening.kind === 'http1') return refuseAndClose(this.#wire, 400, 'this port speaks HTTPS');
    if (opening.kind !== 'tls') return this.#wire.destroy();
    const { context, rules } = this.#entrance;
    const serverName = canonicalHost(opening.serverName);
    const visitor = (this.#visitor = { ...this.#visitor, serverName });
    const site = context.sites.find(rules.config.table, serverName);
    if (site?.passesThrough) {
      clearTimeout(this.#deadline);
      return openTunnel(this.#entrance, visitor, this.#wire, bytes);
    }
    const settings = site?.tls ?? rules.defaultTls;
    const lenient = site?.config.ingress ?? true;
    const acceptor = settings && context.certificates.acceptorFor(settings, rules.defaultTls, serverName, lenient);
    if (!acceptor) return this.#refuse('there is no certificate for its server name');
    acceptor.accept(this.#wire.release(bytes), (socket) => {
      if (socket instanceof Error) return this.#refuse(socket.message);
      clearTimeout(this.#deadline);
      const certificate = settings.config.client && examineClient(socket, settings.config.client);
      // An Ingress answers such a client over HTTP.
      if (certificate?.refusal && !lenient) return this.#refuse(certificate.refusal.text);
      const secured = { ...visitor, client: { ...visitor.client, scheme: 'https' }, tls: { settings, certificate } };
      const protocol = socket.alpnProtocol === 'h2' ? HTTP2 : HTTP1;
      new HttpConnection(this.#entrance, secured).serve(new Wire(socket, this.#socket), protocol, NO_BYTES);
    });
  }

  #refuse(cause: string): void {
    const { client, serverName } = this.#visitor;
    this.#entrance.context.trafficLog.write(
      'debug',
      { address: client.address, serverName, cause },
      'refused a connection',
    );
    this.#wire.destroy();
  }
}

export function receive(entrance: Entrance, socket: Socket): void {
  // A peer that has already reset the connection has no address.
  const peer = canonicalAddress(socket.remoteAddress ?? '');
  if (peer && entrance.rules.addresses.accepts(peer)) new Reception(entrance, socket, peer).start();
  else socket.destroy();
}
