// Connections from the application: captured on their way somewhere, or made to the sidecar as an HTTP proxy.
import type { Socket } from 'node:net';
import { canonicalAddress } from '../../base/address.ts';
import { isHttp, isOpaque } from '../../policy/protocols.ts';
import { PENDING } from '../../proxy/control/catalog.ts';
import { Downstreams, IDLE_TIMEOUT_MS } from '../../proxy/http/downstreams.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';
import type { ConnectHandler } from '../../proxy/http1/server.ts';
import { refuseAndClose } from '../../proxy/http1/writer.ts';
import { Router } from '../../proxy/routing/router.ts';
import { Intermission } from '../../proxy/tcp/intermission.ts';
import type { Opening } from '../../proxy/tcp/opening.ts';
import { NO_BYTES, sniff } from '../../proxy/tcp/sniffer.ts';
import { Tunnel, recordRefusal } from '../../proxy/tcp/tunnel.ts';
import { type Caller, TrafficRecord } from '../../proxy/telemetry/records.ts';
import { Wire } from '../../proxy/transport/wire.ts';
import type { DialledAddress } from '../../proxy/upstream/network.ts';
import type { SidecarContext } from '../context.ts';
import { OutboundRequests } from './requests.ts';
import { NOT_LOADED, type Way, type WayLookup, Ways } from './ways.ts';
import { dialledFrom } from '../../policy/ways.ts';

/** Tells a caller that asked with CONNECT how it went. A captured caller is told nothing. */
type Announce = (refusal: Refusal | undefined) => void;

interface Connection {
  wire: Wire;
  caller: Caller;
  announce?: Announce | undefined;
}

/** What the system makes the source of a loopback connection when its maker does not choose. */
const UNBOUND_SOURCE = '127.0.0.1';

export class Outbound {
  readonly ways: Ways;
  readonly downstreams = new Downstreams();
  readonly #context: SidecarContext;

  constructor(context: SidecarContext) {
    this.#context = context;
    this.ways = new Ways(context);
  }

  accept(socket: Socket): void {
    const { placement, network, self, observer } = this.#context;
    const source = canonicalAddress(socket.remoteAddress ?? '');
    const address = source === UNBOUND_SOURCE ? placement.address : source;
    const caller: Caller = { reporter: 'source', address, peer: self, mtls: false, observer };
    const original = placement.originalDestination?.(socket);
    const wire = new Wire(socket);
    if (!placement.originalDestination) {
      this.#serveHttp({ wire, caller }, NO_BYTES, (authority, _, early) =>
        this.#onConnect(wire, caller, authority, early),
      );
    } else if (!original || network.isLoop(original.address, original.port)) {
      wire.destroy();
    } else {
      this.#carry({ wire, caller }, { ...original, byName: false }, NO_BYTES);
    }
  }

  #onConnect(wire: Wire, caller: Caller, authority: string, early: Buffer): void {
    const dialled = dialledFrom(authority);
    if (!dialled) return refuseAndClose(wire, 400, 'CONNECT needs a host and a port');
    const announce: Announce = (refusal) => {
      if (refusal) refuseAndClose(wire, refusal.status, refusal.text);
      else wire.writeText('HTTP/1.1 200 Connection Established\r\n\r\n');
    };
    this.#carry({ wire, caller, announce }, dialled, early);
  }

  #carry(connection: Connection, dialled: DialledAddress, early: Buffer): void {
    this.#whenKnown(
      connection,
      early,
      () => this.ways.ofConnection(dialled),
      (way, bytes) => {
        const opaque = isOpaque(way.protocol);
        if (opaque && !(way.to instanceof Router && way.to.table.routesBySni))
          return this.#open(connection, way, '', bytes);
        // The caller's first bytes are needed, and it sends none before it has its answer.
        connection.announce?.(undefined);
        const announced = { ...connection, announce: undefined };
        if (isHttp(way.protocol)) this.#serveHttp(announced, bytes, dialled);
        else this.#sniff(announced, way, opaque, bytes);
      },
    );
  }

  #sniff(connection: Connection, way: Way, opaque: boolean, early: Buffer): void {
    const { wire, caller } = connection;
    sniff(wire, early, {
      trial: () => {
        const now = this.ways.ofOpaque(way.dialled, '');
        const tunnel = now === PENDING ? undefined : this.#tunnel(wire, new TrafficRecord(caller), now, '');
        return tunnel instanceof Tunnel ? tunnel : undefined;
      },
      onOpening: (opening, bytes) => {
        if (!opaque && opening.kind.startsWith('http'))
          return this.#serveOpened(connection, opening, bytes, way.dialled);
        const serverName = opening.kind === 'tls' ? opening.serverName : '';
        const lookup = (): WayLookup => this.ways.ofOpaque(way.dialled, serverName);
        this.#whenKnown(connection, bytes, lookup, (named, all) => this.#open(connection, named, serverName, all));
      },
    });
  }

  #serveHttp(connection: Connection, early: Buffer, destination: DialledAddress | ConnectHandler): void {
    sniff(connection.wire, early, {
      idleTimeoutMs: IDLE_TIMEOUT_MS,
      onOpening: (opening, bytes) => this.#serveOpened(connection, opening, bytes, destination),
    });
  }

  #serveOpened(
    { wire, caller }: Connection,
    opening: Opening,
    bytes: Buffer,
    destination: DialledAddress | ConnectHandler,
  ): void {
    // With neither a path nor a version this is no attempt at HTTP/1, and its sender could not read a 400.
    if (opening.kind === 'opaque' && !bytes.includes('/')) return wire.close();
    this.downstreams.serve(wire, opening, bytes, new OutboundRequests(this.#context, this.ways, caller, destination));
  }

  #open(connection: Connection, way: Way, serverName: string, early: Buffer): void {
    const record = new TrafficRecord(connection.caller);
    const tunnel = this.#tunnel(connection.wire, record, way, serverName);
    if (tunnel instanceof Tunnel) tunnel.open(early, connection.announce);
    else refuse(connection, record, tunnel);
  }

  #tunnel(wire: Wire, record: TrafficRecord, { to, dialled }: Way, serverName: string): Tunnel | Refusal {
    const route = to instanceof Router ? to.routeConnection(record, dialled, serverName) : to;
    return 'cluster' in route ? new Tunnel(wire, record, route) : route;
  }

  /** Holds the connection, if it must, until the control plane has said what is behind its destination. */
  #whenKnown(
    connection: Connection,
    early: Buffer,
    lookup: () => WayLookup,
    use: (way: Way, bytes: Buffer) => void,
  ): void {
    const known = lookup();
    if (known !== PENDING) return use(known, early);
    const held = this.#context.catalog.hold(lookup, (way) => {
      if (way === PENDING) refuse(connection, new TrafficRecord(connection.caller), NOT_LOADED);
      else use(way, intermission.bytes);
    });
    const intermission = new Intermission(connection.wire, early, () => held.cancel());
  }
}

function refuse({ wire, announce }: Connection, record: TrafficRecord, refusal: Refusal): void {
  announce?.(refusal);
  wire.close();
  recordRefusal(record, refusal);
}
