import { randomInt } from 'node:crypto';
import dgram from 'node:dgram';
import net from 'node:net';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { ReplyCache } from './cache.ts';
import {
  addressedTo,
  framed,
  isReplyTo,
  isTruncated,
  keyOf,
  type Query,
  RCODE,
  rcodeOf,
  serverFailure,
  unframed,
  upstreamQuery,
} from './messages.ts';
import type { Nameserver } from './resolv-conf.ts';

/** Shared among the nameservers, and under the 5 s that clients wait. */
const BUDGET_MS = 4500;
const MAX_EXCHANGES = 256;

/** A socket for each query gives it a random port, and connecting it shuts out every other sender. */
function askOverUdp({ address, port }: Nameserver, request: Buffer, signal: AbortSignal): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    dgram
      .createSocket({ type: net.isIPv6(address) ? 'udp6' : 'udp4', signal })
      .on('error', reject)
      .on('close', () => reject(new Error('no reply in time')))
      .on('message', (reply) => isReplyTo(request, reply) && resolve(reply))
      .on('connect', function (this: dgram.Socket) {
        this.send(request);
      })
      .connect(port, address);
  });
}

async function askOverTcp({ address, port }: Nameserver, request: Buffer, signal: AbortSignal): Promise<Buffer> {
  const socket = net.connect({ host: address, port, signal });
  socket.write(framed(request));
  for await (const reply of unframed(socket)) if (isReplyTo(request, reply) && !isTruncated(reply)) return reply;
  throw new Error('closed without a reply');
}

async function ask(nameserver: Nameserver, query: Query, timeoutMs: number): Promise<Buffer> {
  const request = upstreamQuery(query, randomInt(0x10000));
  const done = new AbortController();
  const timer = setTimeout(() => done.abort(), timeoutMs).unref();
  try {
    const reply = await askOverUdp(nameserver, request, done.signal);
    return isTruncated(reply) ? await askOverTcp(nameserver, request, done.signal) : reply;
  } finally {
    clearTimeout(timer);
    done.abort();
  }
}

/** Asks the pod's nameservers, once for all the clients that want the same, and remembers what they say. */
export class Forwarder {
  /** The one that last answered comes first. */
  #nameservers: Nameserver[];
  readonly #log: Logger;
  readonly #cache = new ReplyCache();
  readonly #exchanges = new Map<string, Promise<Buffer | undefined>>();

  constructor(nameservers: Nameserver[], log: Logger) {
    this.#nameservers = nameservers;
    this.#log = log;
  }

  async resolve(query: Query): Promise<Buffer> {
    const key = keyOf(query);
    const reply = this.#cache.get(key) ?? (await (this.#exchanges.get(key) ?? this.#start(key, query)));
    return reply ? addressedTo(query, reply) : serverFailure(query);
  }

  #start(key: string, query: Query): Promise<Buffer | undefined> | undefined {
    if (this.#exchanges.size >= MAX_EXCHANGES) return undefined;
    const exchange = this.#askInTurn(key, query).finally(() => this.#exchanges.delete(key));
    this.#exchanges.set(key, exchange);
    return exchange;
  }

  async #askInTurn(key: string, query: Query): Promise<Buffer | undefined> {
    const nameservers = this.#nameservers;
    let reply: Buffer | undefined;
    for (const nameserver of nameservers) {
      try {
        reply = await ask(nameserver, query, BUDGET_MS / nameservers.length);
      } catch (error) {
        this.#log.debug({ nameserver, name: query.name, reason: messageOf(error) }, 'a nameserver failed');
        continue;
      }
      if (rcodeOf(reply) !== RCODE.noError && rcodeOf(reply) !== RCODE.nameError) continue;
      this.#nameservers = [nameserver, ...nameservers.filter((other) => other !== nameserver)];
      this.#cache.set(key, reply);
      break;
    }
    return reply;
  }
}
