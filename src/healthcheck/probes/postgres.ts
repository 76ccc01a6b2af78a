// One query on a new session. Neither its result nor the server's words are passed on: they may hold data or names.
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { Client, QueryArrayResult } from 'pg';
import { codeOf, messageOf } from '../../base/errors.ts';
import type { PostgresProbe } from '../../resources/kinds/service-with-healthchecks.ts';
import type { Credentials } from './credentials.ts';

const MAX_REPLY_BYTES = 256 * 1024;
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
    this.#socket
      .on('data', (data: Buffer) => {
        this.#received += data.length;
        if (this.#received > MAX_REPLY_BYTES) this.destroy(new Error('the reply is too large'));
        else this.push(data);
      })
      .on('close', () => this.destroy());
    process.nextTick(() => this.emit('connect'));
  }

  override _read(): void {}

  override _write(data: Buffer, _: string, done: (error?: Error | null) => void): void {
    this.#socket.write(data, done);
  }

  /** Late, so that `pg` hears why TLS failed before it hears that the connection has closed. */
  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    setImmediate(done, error);
  }

  override _final(done: () => void): void {
    this.#socket.end(done);
  }
}

function tlsOf({ tlsMode, caCert, clientCert, clientKey }: Credentials, names: string[]): ConnectionOptions | false {
  if (tlsMode === 'Disabled') return false;
  return {
    ...{ ca: caCert, cert: clientCert, key: clientKey },
    rejectUnauthorized: tlsMode !== 'SkipVerification',
    checkServerIdentity: (_, certificate) =>
      tlsMode !== 'VerifyAll' || names.some((name) => !checkServerIdentity(name, certificate))
        ? undefined
        : new Error(`the certificate names none of ${names.join(', ')}`),
  };
}

function explain(error: unknown): unknown {
  if (error instanceof Error && 'severity' in error) {
    const state = /^[0-9A-Z]{5}$/.exec(codeOf(error) ?? '')?.[0] ?? 'unknown';
    return new Error(`${FAULTS[state] ?? FAULTS[state.slice(0, 2)] ?? 'the server gave an error'} (SQLSTATE ${state})`);
  }
  return messageOf(error).includes('does not support SSL')
    ? new Error("the server has no TLS; set the Secret's tlsMode to Disabled to do without")
    : error;
}

/** Loaded on first use, and apart from the attempt, whose time it would take. */
export const loadPostgres = async (): Promise<typeof Client> => (await import('pg')).default.Client;

/** `names` are those that the server's certificate may have. */
export async function probePostgres(
  { dbName, query }: PostgresProbe,
  socket: Socket,
  credentials: Credentials,
  names: string[],
): Promise<void> {
  const { user, password } = credentials;
  const client = new (await loadPostgres())({
    stream: () => new LentSocket(socket),
    // Whatever is left out or empty, `pg` takes from the environment.
    ...{ host: names[0], user, password: () => password, database: dbName || user },
    ssl: tlsOf(credentials, names),
    application_name: 'weft-healthcheck',
    types: { getTypeParser: () => (text: string) => text },
  });
  client.on('error', () => {});
  let answer: unknown;
  try {
    await client.connect();
    const results: QueryArrayResult | QueryArrayResult[] = await client.query({
      text: query || 'select 1',
      rowMode: 'array',
    });
    answer = [results].flat().at(-1)?.rows[0]?.[0];
  } catch (error) {
    throw explain(error);
  } finally {
    // Without a goodbye, the server would log each probe as a lost client.
    void client.end().catch(() => {});
  }
  if (answer === undefined) throw new Error('the query gave no row');
  if (answer !== 't' && answer !== 'true' && answer !== '1') throw new Error('the result is not true or 1');
}
