import type { Listener } from '#proto/gateway';
import { PortRoutes } from '#proto/routing';
import { PortTable } from '../proxy/routing/port-table.ts';
import type { DialledAddress } from '../proxy/upstream/network.ts';
import { AddressRules } from './client-address.ts';
import { Routers } from './site.ts';
import { TlsSettings } from './tls/settings.ts';

const MAX_CONNECTIONS = 16_384;
const MAX_CONCURRENT_STREAMS = 128;
const HEAD_TIMEOUT_MS = 60_000;
const IDLE_TIMEOUT_MS = 75_000;
const BODY_TIMEOUT_MS = 60_000;

/** One listener's configuration, compiled. */
export class ListenerRules {
  readonly config: Listener;
  readonly publicPort: number;
  /** Routes read only its port: no cluster of a gateway goes where the client dialled. */
  readonly dialled: DialledAddress;
  readonly addresses: AddressRules;
  readonly defaultTls: TlsSettings | undefined;
  readonly tcp: PortTable;
  readonly routers = new Routers();
  readonly maxConnections: number;
  readonly bodyTimeoutMs: number;
  readonly httpLimits: { maxConcurrentStreams: number; headTimeoutMs: number; idleTimeoutMs: number };

  /** Throws on a rule that cannot be enforced. */
  constructor(config: Listener) {
    const { limits, defaultTls } = (this.config = config);
    this.publicPort = config.publicPort || config.port;
    this.dialled = { address: '', port: this.publicPort, byName: true };
    this.addresses = new AddressRules(config.clientAddress);
    this.defaultTls = defaultTls && new TlsSettings(defaultTls);
    this.tcp = new PortTable({ ...PortRoutes.create(), tcp: config.tcp });
    this.maxConnections = limits?.maxConnections || MAX_CONNECTIONS;
    this.bodyTimeoutMs = limits?.bodyTimeoutMs || BODY_TIMEOUT_MS;
    this.httpLimits = {
      maxConcurrentStreams: limits?.maxConcurrentStreams || MAX_CONCURRENT_STREAMS,
      headTimeoutMs: limits?.headTimeoutMs || HEAD_TIMEOUT_MS,
      idleTimeoutMs: limits?.idleTimeoutMs || IDLE_TIMEOUT_MS,
    };
  }
}
