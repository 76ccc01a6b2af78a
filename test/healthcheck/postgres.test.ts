// A real primary and its streaming replica, behind `weft up`.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import pg from 'pg';
import { attempt } from '../../src/healthcheck/probes/attempt.ts';
import { connectDirectly } from '../../src/healthcheck/probes/connection.ts';
import { eventually } from '../support/eventually.ts';
import { resource, TestMesh } from '../support/mesh.ts';
import { selfSigned } from '../support/self-signed.ts';
import { needs } from '../support/tools.ts';

const PASSWORD = 'correct-horse';
const FAILURE_THRESHOLD = 2;
const run = promisify(execFile);

const checked = (name: string, query: string, authSecretName: string) => ({
  ...resource('ServiceWithHealthchecks', name, {
    selector: { app: 'db' },
    ports: [{ name: 'tcp', port: 5432 }],
    healthcheck: {
      initialDelaySeconds: 0,
      periodSeconds: 1,
      probes: [
        {
          ...{ mode: 'PostgreSQL', timeoutSeconds: 10, failureThreshold: FAILURE_THRESHOLD },
          postgreSQL: { targetPort: 5432, dbName: 'postgres', query, authSecretName },
        },
      ],
    },
  }),
  apiVersion: 'network.deckhouse.io/v1alpha1',
});

const secret = (name: string, stringData: object, type?: string, namespace = 'default') => ({
  ...{ apiVersion: 'v1', kind: 'Secret', metadata: { name, namespace }, type },
  stringData: { user: 'checker', password: PASSWORD, ...stringData },
});

test('reads go to both databases, and writes follow the primary', needs('pg_config', 'openssl'), async (t) => {
  const mesh = new TestMesh();
  const client = mesh.workload('client');
  const [first, second] = ['db-0', 'db-1'].map((name) => mesh.workload(name, { app: 'db' }).address);
  const bin = (await run('pg_config', ['--bindir'])).stdout.trim();
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-postgres-'));
  // PostgreSQL refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;
  const stops: (() => Promise<unknown>)[] = [];
  t.after(async () => {
    await Promise.all([mesh.dispose(), ...stops.map((stop) => stop())]);
    fs.rmSync(cwd, { recursive: true, force: true });
  });
  const put = (file: string, text: string) => {
    fs.writeFileSync(path.join(cwd, file), text, { mode: 0o600 });
    if (user) fs.chownSync(path.join(cwd, file), user.uid, user.gid);
  };
  const launch = (data: string, host: string) => {
    const args = ['-D', data, '-h', host, '-k', '', '-l', '-F'];
    const child = spawn(`${bin}/postgres`, args, { ...user, cwd, stdio: 'ignore' });
    const exited = once(child, 'exit');
    stops.push(() => (child.kill('SIGINT'), exited));
  };
  const query = async (text: string, options: object) => {
    const session = new pg.Client({ user: 'checker', password: PASSWORD, database: 'postgres', ...options });
    await session.on('error', () => {}).connect();
    return (await session.query({ text, rowMode: 'array' }).finally(() => session.end())).rows[0][0];
  };
  /** The addresses of the servers that a service leads to. */
  const behind = async (service: string) => {
    const ask = async () => {
      const tunnel = await client.connect(`${service}:5432`);
      // A tunnel may be half open, and `pg` notices only a full close.
      tunnel.on('end', () => tunnel.destroy());
      const stream = () => Object.assign(tunnel, { connect: () => setImmediate(() => tunnel.emit('connect')) });
      return query('select host(inet_server_addr())', { stream });
    };
    return [...new Set(await Promise.all(Array.from({ length: 6 }, ask)))].sort();
  };

  const { cert, key } = selfSigned();
  if (user) fs.chownSync(cwd, user.uid, user.gid);
  put('password', PASSWORD);
  const init = ['-D', 'primary', '-U', 'checker', '--pwfile', 'password', '-A', 'scram-sha-256', '--no-sync'];
  await run(`${bin}/initdb`, init, { ...user, cwd });
  put('primary/pg_hba.conf', 'host all all 127.0.0.0/8 scram-sha-256\nhost replication all 127.0.0.0/8 trust\n');
  put('primary/server.crt', cert);
  put('primary/server.key', key);
  launch('primary', first);
  const backup = ['-D', 'replica', '-h', first, '-U', 'checker', '-R', '-c', 'fast', '--no-sync'];
  const copied = eventually(() => run(`${bin}/pg_basebackup`, backup, { ...user, cwd }), 60_000);

  mesh.add(
    resource('PeerAuthentication', 'strict', { mtls: { mode: 'STRICT' } }),
    secret('generic', { tlsMode: 'Disabled' }),
    secret('typed', { tlsMode: 'VerifyCA', caCert: cert }, 'network.deckhouse.io/postgresql-credentials'),
    secret('wrong', { password: 'not-the-password' }),
    secret('misnamed', { tlsMode: 'VerifyAll', caCert: cert }),
    secret('elsewhere', {}, undefined, 'other'),
    checked('read', 'SELECT 1', 'generic'),
    checked('write', 'SELECT NOT pg_is_in_recovery()', 'typed'),
  );
  mesh.write(
    'broken',
    ['wrong', 'misnamed', 'elsewhere'].map((name) => checked(name, 'SELECT 1', name)),
  );
  await Promise.all([mesh.start(), copied.then(() => launch('replica', second))]);
  await eventually(async () => assert.deepEqual(await behind('read'), [first, second]), 60_000);
  await eventually(async () => assert.deepEqual(await behind('write'), [first]), 60_000);

  const status = await eventually(async () => {
    const command = mesh.weft(['status', '--state', mesh.state]);
    assert.equal(await command.finished, 1);
    assert.match(command.stdout, /write +1\/2 +db-1 +PostgreSQL 5432: the result is not true or 1/);
    assert.match(command.stdout, /wrong +0\/2 +db-0 +PostgreSQL 5432: the server refused the credentials/);
    assert.match(command.stdout, /misnamed +0\/2 +db-0 +PostgreSQL 5432: the certificate names none of/);
    assert.match(command.stdout, /elsewhere +0\/2 +db-0 +PostgreSQL 5432: the Secret elsewhere does not exist/);
    return command.stdout;
  });
  assert.doesNotMatch(status + mesh.up.stderr, /checker|correct-horse|not-the-password/);
  mesh.write('broken', []);

  await t.test('a query whose probe gives up is cancelled on the server', async () => {
    const postgreSQL = {
      targetPort: 5432,
      dbName: 'postgres',
      query: 'select pg_sleep(600)',
      authSecretName: 'generic',
    };
    const subject = {
      service: { name: 'slow', namespace: 'default' },
      address: first,
      connect: (port: number, signal: AbortSignal) => connectDirectly(first, port, signal),
    };
    const stored = { data: { user: btoa('checker'), password: btoa(PASSWORD), tlsMode: btoa('Disabled') } };
    const end = new AbortController();
    const outcome = attempt(
      { mode: 'PostgreSQL', timeoutSeconds: 60, postgreSQL },
      subject,
      () => Promise.resolve(stored),
      end,
    );
    const sleeping = () => query("select count(*) from pg_stat_activity where wait_event = 'PgSleep'", { host: first });
    await eventually(async () => assert.equal(await sleeping(), '1'));
    end.abort();
    assert.equal((await outcome).result, 'failed');
    await eventually(async () => assert.equal(await sleeping(), '0'));
  });

  const logged = mesh.up.logs.length;
  assert.equal(await query('select pg_promote()', { host: second }), true);
  await stops[0]();
  const stoppedAt = Date.now();
  const isDropped = ({ service, endpoint, passing }) => service === 'default/write' && endpoint === 'db-0' && !passing;
  const dropped = await eventually(() => mesh.up.logs.slice(logged).find(isDropped) ?? assert.fail('it still passes'));
  // By the prober's own clock, which a busy test process does not delay.
  assert.ok(Date.parse(dropped.time) - stoppedAt <= FAILURE_THRESHOLD * 1000 + 1000);
  for (const service of ['write', 'read'])
    await eventually(async () => assert.deepEqual(await behind(service), [second]));
});
