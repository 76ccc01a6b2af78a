import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import { pipeline } from 'node:stream/promises';
import type { Answer } from 'dns-packet';
import { joinHostPort } from '../../base/address.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { Forwarder } from './forwarder.ts';
import { type Lookup, meshAnswers } from './mesh-answers.ts';
import {
  fitForUdp,
  framed,
  isQuery,
  ownReply,
  type Query,
  readQuery,
  rejection,
  serverFailure,
  unframed,
} from './messages.ts';
import type { ResolvConf } from './resolv-conf.ts';

export interface DnsProxyOptions {
  /** Capture delivers a query to 127.0.0.1, or to ::1 if its nameserver is an IPv6 one. */
  address: string;
  port: number;
  resolvConf: ResolvConf;
  lookup: Lookup;
  log: Logger;
}

const MAX_QUERY_BYTES = 4096;
const MAX_PENDING_QUERIES = 1024;
const MAX_CONNECTIONS = 128;
const IDLE_TIMEOUT_MS = 10_000;
/** After this the nameservers are asked, so that DNS outlives the control plane. */
const LOOKUP_TIMEOUT_MS = 1000;

/** Answers for the mesh's names over UDP and TCP, and forwards every other query to the pod's nameservers. */
export class DnsProxy {
  readonly #options: DnsProxyOptions;
  readonly #forwarder: Forwarder;
  readonly #udp: dgram.Socket;
  readonly #tcp = net.createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#serveConnection(socket));
  readonly #connections = new Set<net.Socket>();
  #pending = 0;
  #closed = false;

  constructor(options: DnsProxyOptions) {
    this.#options = options;
    this.#forwarder = new Forwarder(options.resolvConf.nameservers, options.log);
    this.#udp = dgram.createSocket(net.isIPv6(options.address) ? 'udp6' : 'udp4');
    this.#udp.on('message', (message, client) => void this.#serveDatagram(message, client));
    this.#tcp.maxConnections = MAX_CONNECTIONS;
    for (const server of [this.#udp, this.#tcp]) {
      server.on('error', (error) => options.log.warn({ reason: messageOf(error) }, 'a DNS socket failed'));
    }
  }

  async listen(): Promise<void> {
    const { address, port } = this.#options;
    try {
      await once(this.#tcp.listen(port, address), 'listening');
      await once(this.#udp.bind(port, address), 'listening');
    } catch (error) {
      await this.close();
      throw new InputError(`cannot serve DNS on ${joinHostPort(address, port)}: ${messageOf(error)}`);
    }
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    for (const socket of this.#connections) socket.destroy();
    await Promise.all([once(this.#udp.close(), 'close'), once(this.#tcp.close(), 'close')]);
  }

  async #serveDatagram(message: Buffer, client: dgram.RemoteInfo): Promise<void> {
    const reply = await this.#reply(message, 'udp');
    if (reply && !this.#closed && client.port !== 0) this.#udp.send(reply, client.port, client.address);
  }

  /** One query at a time, and none while the client is not reading. */
  #serveConnection(socket: net.Socket): void {
    this.#connections.add(socket);
    socket.on('close', () => this.#connections.delete(socket)).setTimeout(IDLE_TIMEOUT_MS, () => socket.destroy());
    pipeline(this.#replies(socket), socket).catch(() => socket.destroy());
  }

  async *#replies(socket: net.Socket): AsyncGenerator<Buffer> {
    for await (const message of unframed(socket.iterator({ destroyOnReturn: false }))) {
      const reply = await this.#reply(message, 'tcp');
      if (!reply) throw new Error('The client sent something other than a query');
      yield framed(reply);
    }
  }

  /** Never rejects. What is not a query gets no reply, so that two servers cannot keep each other busy. */
  async #reply(message: Buffer, transport: 'udp' | 'tcp'): Promise<Buffer | undefined> {
    if (!isQuery(message)) return undefined;
    const query = message.length <= MAX_QUERY_BYTES ? readQuery(message) : undefined;
    if (!query) return rejection(message);
    if (this.#pending >= MAX_PENDING_QUERIES) return serverFailure(query);
    this.#pending++;
    try {
      const answers = await this.#meshAnswers(query);
      const reply = answers ? ownReply(query, answers) : await this.#forwarder.resolve(query);
      return transport === 'udp' ? fitForUdp(query, reply) : reply;
    } catch (error) {
      this.#options.log.warn({ name: query.name, reason: messageOf(error) }, 'cannot answer a DNS query');
      return serverFailure(query);
    } finally {
      this.#pending--;
    }
  }

  #meshAnswers({ name, addressType }: Query): Promise<Answer[] | undefined> | undefined {
    if (!addressType) return undefined;
    const { resolvConf, lookup, log } = this.#options;
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve(undefined), LOOKUP_TIMEOUT_MS).unref();
      meshAnswers(name, addressType, resolvConf.search[0], lookup)
        .finally(() => clearTimeout(timer))
        .then(resolve, (error) => {
          log.debug({ name, reason: messageOf(error) }, 'cannot look a name up in the mesh');
          resolve(undefined);
        });
    });
  }
}
