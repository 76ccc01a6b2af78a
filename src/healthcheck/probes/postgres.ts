// One query on a new session. Neither its result nor the server's words are passed on: they may hold data or names.
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { checkServerIdentity, type PeerCertificate } from 'node:tls';
import type { Client, QueryArrayResult } from 'pg';
import { codeOf } from '../../base/errors.ts';
import { lazyLibrary } from '../../base/lazy-library.ts';
import type { PostgresProbe } from '../../resources/kinds/service-with-healthchecks.ts';
import { readByte, startTls } from './connection.ts';
import type { Credentials } from './credentials.ts';

const MAX_REPLY_BYTES = 32 * 1024;
const SSL_REQUEST = Buffer.from('0000000804d2162f', 'hex');
const CANCEL_REQUEST = Buffer.from('0000001004d2162e', 'hex');
const CANCEL_TIMEOUT_MS = 2000;
const SSL_ACCEPTED = 'S'.charCodeAt(0);
/** By SQLSTATE, or by its class. */
const FAULTS: Record<string, string> = {
  '28': 'the server refused the credentials',
  '3D': 'the database does not exist',
  '42501': 'the user may not run the query',
  '42': 'the query is not valid',
  '53300': 'the server has too many connections',
  '57': 'the server is starting or stopping',
};

/** An open socket, in the shape of one that `pg` has yet to connect. It also bounds what a server can make us hold. */
class LentSocket extends Duplex {
  readonly #socket: Socket;
  #received = 0;

  constructor(socket: Socket) {
    super({ allowHalfOpen: false });
    this.#socket = socket;
  }

  setNoDelay(): void {}

  connect(): void {
    this.#socket.on('data', (data: Buffer) => this.#deliver(data)).on('close', () => this.destroy());
    process.nextTick(() => this.emit('connect'));
  }

  override _read(): void {}

  override _write(data: Buffer, _: string, done: (error?: Error | null) => void): void {
    this.#socket.write(data, done);
  }

  override _final(done: () => void): void {
    this.#socket.end(done);
  }

  /** `pg` throws at bytes that it cannot parse, which would end the process. */
  #deliver(data: Buffer): void {
    this.#received += data.length;
    if (this.#received > MAX_REPLY_BYTES) this.destroy(new Error('the reply is too large'));
    try {
      if (!this.destroyed) this.emit('data', data);
    } catch {
      this.destroy(new Error('the reply is malformed, or asks for an unsupported kind of authentication'));
    }
  }
}

async function secure(socket: Socket, credentials: Credentials, names: string[], signal: AbortSignal): Promise<Socket> {
  const { tlsMode, caCert: ca, clientCert: cert, clientKey: key } = credentials;
  if (tlsMode === 'Disabled') return socket;
  socket.write(SSL_REQUEST);
  if ((await readByte(socket, signal)) !== SSL_ACCEPTED)
    throw new Error("the server does not offer TLS; set the Secret's tlsMode to Disabled to do without");
  const checkName = (_: string, certificate: PeerCertificate): Error | undefined =>
    tlsMode !== 'VerifyAll' || names.some((name) => !checkServerIdentity(name, certificate))
      ? undefined
      : new Error(`the certificate names none of ${names.join(', ')}`);
  const rejectUnauthorized = tlsMode !== 'SkipVerification';
  return startTls({ socket, ca, cert, key, rejectUnauthorized, checkServerIdentity: checkName }, signal);
}

function explain(error: unknown): unknown {
  if (!(error instanceof Error && 'severity' in error)) return error;
  const state = /^[0-9A-Z]{5}$/.exec(codeOf(error) ?? '')?.[0] ?? 'unknown';
  return new Error(`${FAULTS[state] ?? FAULTS[state.slice(0, 2)] ?? 'the server gave an error'} (SQLSTATE ${state})`);
}

type Connect = (signal: AbortSignal) => Promise<Socket>;

/** A server does not notice that its client has left while it runs a query, so slow ones would pile up there. */
async function cancelQuery(client: Client, connect: Connect): Promise<void> {
  const { processID, secretKey } = client as Client & { processID: number; secretKey: number };
  const key = Buffer.alloc(8);
  key.writeInt32BE(processID, 0);
  key.writeInt32BE(secretKey, 4);
  const end = new AbortController();
  const timer = setTimeout(() => end.abort(), CANCEL_TIMEOUT_MS).unref();
  try {
    const socket = await connect(end.signal);
    socket.resume().write(Buffer.concat([CANCEL_REQUEST, key]));
    await once(socket, 'close', { signal: end.signal });
  } finally {
    clearTimeout(timer);
    end.abort();
  }
}

/** Loaded on first use, and apart from the attempt, whose time it would take. */
export const loadPostgres = lazyLibrary<{ Client: typeof Client }>('pg');

/** `names` are those that the server's certificate may have. */
export async function probePostgres(
  { dbName, query }: PostgresProbe,
  connect: Connect,
  credentials: Credentials,
  names: string[],
  signal: AbortSignal,
): Promise<void> {
  const connection = await secure(await connect(signal), credentials, names, signal);
  const { user, password } = credentials;
  const client = new (loadPostgres().Client)({
    stream: () => new LentSocket(connection),
    // Whatever is left out or empty, `pg` takes from the environment.
    ...{ host: names[0], user, password: () => password, database: dbName || user },
    ssl: false,
    application_name: 'weft-healthcheck',
    types: { getTypeParser: () => (text: string) => text },
  });
  client.on('error', () => {});
  const cancel = (): void => void cancelQuery(client, connect).catch(() => {});
  let answer: unknown;
  try {
    await client.connect();
    signal.addEventListener('abort', cancel);
    const results: QueryArrayResult | QueryArrayResult[] = await client.query({
      text: query || 'select 1',
      rowMode: 'array',
    });
    answer = [results].flat().at(-1)?.rows[0]?.[0];
  } catch (error) {
    throw explain(error);
  } finally {
    signal.removeEventListener('abort', cancel);
    // Without a goodbye, the server would log each probe as a lost client.
    void client.end().catch(() => {});
  }
  if (answer === undefined) throw new Error('the query gave no row');
  if (answer !== 't' && answer !== 'true' && answer !== '1') throw new Error('the result is not true or 1');
}
