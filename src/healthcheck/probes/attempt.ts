// Runs a probe once.
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { portOfProbe, type Probe } from '../../resources/kinds/service-with-healthchecks.ts';
import { Inconclusive, reasonOf } from './connection.ts';
import { ANONYMOUS, type Credentials, readCredentials, type SecretReader } from './credentials.ts';
import { pathOf, probeHttp } from './http.ts';
import { loadPostgres, probePostgres } from './postgres.ts';

const DEFAULT_TIMEOUT_SECONDS = 1;

export interface Subject {
  /** Of the ServiceWithHealthchecks. */
  readonly service: { readonly name: string; readonly namespace: string };
  readonly address: string;
  /** To the application. The socket ends with the signal. */
  connect(port: number, signal: AbortSignal): Promise<Socket>;
}

export type Outcome = { result: 'passed' } | { result: 'failed' | 'inconclusive'; reason: string };

/** Such as `HTTP 8080 /ready`. A query string may hold a token, so it is left out. */
export const describeProbe = (probe: Probe): string =>
  [probe.mode, portOfProbe(probe), ...(probe.http ? [pathOf(probe.http).split('?')[0]?.slice(0, 80)] : [])].join(' ');

async function prepare({ postgreSQL }: Probe, { service }: Subject, secrets: SecretReader): Promise<Credentials> {
  if (postgreSQL) loadPostgres();
  const name = postgreSQL?.authSecretName;
  return name ? readCredentials(name, await secrets(service.namespace, name)) : ANONYMOUS;
}

async function converse(probe: Probe, subject: Subject, credentials: Credentials, signal: AbortSignal): Promise<void> {
  const { address, service } = subject;
  const connect = (until: AbortSignal): Promise<Socket> => subject.connect(portOfProbe(probe), until);
  if (probe.postgreSQL) {
    const names = [address, `${service.name}.${service.namespace}.svc`];
    return probePostgres(probe.postgreSQL, connect, credentials, names, signal);
  }
  const socket = await connect(signal);
  if (probe.http) await probeHttp(probe.http, socket, address, signal);
}

/** Never rejects, and leaves no connection behind but the brief one that cancels a query. */
export async function attempt(
  probe: Probe,
  subject: Subject,
  secrets: SecretReader,
  end: AbortController,
): Promise<Outcome> {
  const { timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = probe;
  let timer: NodeJS.Timeout | undefined;
  try {
    const credentials = await prepare(probe, subject, secrets);
    end.signal.throwIfAborted();
    // An answer that came while this process was busy is read first.
    timer = setTimeout(() => setImmediate(() => end.abort()), timeoutSeconds * 1000);
    await Promise.race([converse(probe, subject, credentials, end.signal), once(end.signal, 'abort')]);
    end.signal.throwIfAborted();
    return { result: 'passed' };
  } catch (error) {
    if (end.signal.aborted) return { result: 'failed', reason: `no answer within ${timeoutSeconds}s` };
    return { result: error instanceof Inconclusive ? 'inconclusive' : 'failed', reason: reasonOf(error) };
  } finally {
    clearTimeout(timer);
    end.abort();
  }
}
