import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { test } from 'node:test';
import { createLogger } from '../../src/base/log.ts';
import { LocalChecks } from '../../src/healthcheck/local.ts';
import { ProbeLoop } from '../../src/healthcheck/probe-loop.ts';
import { Prober } from '../../src/healthcheck/prober.ts';
import { attempt } from '../../src/healthcheck/probes/attempt.ts';
import { connectDirectly } from '../../src/healthcheck/probes/connection.ts';
import { checkResource } from '../../src/resources/check.ts';
import { resourceId } from '../../src/resources/resource.ts';
import { eventually } from '../support/eventually.ts';
import { selfSigned } from '../support/self-signed.ts';
import { needs } from '../support/tools.ts';

const address = '127.0.0.1';
const connect = (port: number, signal: AbortSignal) => connectDirectly(address, port, signal);
const service = { name: 'web', namespace: 'default' };
const noSecrets = () => Promise.resolve(undefined);

async function listen(t, server: net.Server) {
  t.after(() => server.close());
  await once(server.listen(0, address), 'listening');
  return (server.address() as net.AddressInfo).port;
}

async function run(probe, secrets = noSecrets) {
  const subject = { service, address, connect };
  const outcome = await attempt({ timeoutSeconds: 20, ...probe }, subject, secrets, new AbortController());
  return outcome.result === 'passed' ? 'passed' : outcome.reason;
}

const checked = (spec: object) =>
  checkResource({
    apiVersion: 'network.deckhouse.io/v1alpha1',
    kind: 'ServiceWithHealthchecks',
    metadata: service,
    spec: { selector: { app: 'web' }, ports: [{ port: 80 }], ...spec },
  });

test('an HTTP probe sends what it is told, judges the status and follows no redirect', async (t) => {
  const seen: unknown[] = [];
  const server = http.createServer(({ method, url = '', headers }, response) => {
    seen.push([method, url, headers.host, headers['x-probe']]);
    response.writeHead(Number(url.slice(1)), { location: '/500' }).end();
  });
  const targetPort = await listen(t, server);
  const get = (more: object) => run({ mode: 'HTTP', http: { targetPort, ...more } });
  const httpHeaders = [{ name: 'X-Probe', value: 'yes' }];
  assert.equal(await get({ path: '302', method: 'HEAD', host: 'shop', httpHeaders }), 'passed');
  assert.deepEqual(seen, [['HEAD', '/302', 'shop', 'yes']]);
  assert.equal(await get({ path: '/404' }), 'the status is 404');
  assert.equal(await get({ path: '/404', code: [404] }), 'passed');
  assert.equal(await get({ path: '/200', code: [404] }), 'the status is 200');
});

test('an HTTPS probe verifies the server unless told not to', needs('openssl'), async (t) => {
  const pair = selfSigned();
  const targetPort = await listen(
    t,
    https.createServer(pair, (_, response) => response.end()),
  );
  const get = (more: object) => run({ mode: 'HTTP', http: { targetPort, scheme: 'HTTPS', ...more } });
  assert.match(await get({}), /self.signed/);
  assert.equal(await get({ caCert: pair.cert }), 'passed');
  assert.match(await get({ caCert: pair.cert, host: 'other.test' }), /does not match/);
  assert.equal(await get({ insecureSkipTLSVerify: true }), 'passed');
});

test('a silent server passes a TCP probe and times out the others, which hang up', async (t) => {
  let open = 0;
  const server = net.createServer((socket) => {
    open++;
    socket
      .resume()
      .on('error', () => {})
      .on('close', () => open--);
  });
  const block = { targetPort: await listen(t, server) };
  const probes = [
    { mode: 'TCP', tcp: block },
    { mode: 'HTTP', timeoutSeconds: 1, http: block },
    { mode: 'PostgreSQL', timeoutSeconds: 1, postgreSQL: block },
  ];
  const late = 'no answer within 1s';
  assert.deepEqual(await Promise.all(probes.map((probe) => run(probe))), ['passed', late, late]);
  await eventually(() => assert.equal(open, 0));
  await once(server.close(), 'close');
  assert.equal(await run(probes[0]), 'the connection was refused');
});

test('a PostgreSQL probe fails at a reply that it cannot use', async (t) => {
  let reply = Buffer.alloc(0);
  const server = net.createServer((socket) => socket.on('error', () => {}).once('data', () => socket.write(reply)));
  const targetPort = await listen(t, server);
  const ask = (bytes: Buffer, authSecretName = '') => {
    reply = bytes;
    return run({ mode: 'PostgreSQL', postgreSQL: { targetPort, authSecretName } }, () => Promise.resolve({ data: {} }));
  };
  const askingForKerberos = Buffer.from('520000000800000007', 'hex');
  assert.match(await ask(askingForKerberos), /unsupported kind of authentication/);
  assert.equal(await ask(Buffer.alloc(1 << 20, 'E')), 'the reply is too large');
  assert.match(await ask(Buffer.from('N'), 'db'), /does not offer TLS/);
});

test('a Secret that is missing, or of another purpose, is not used', async () => {
  const probe = { mode: 'PostgreSQL', postgreSQL: { targetPort: 1, authSecretName: 'db' } };
  assert.equal(await run(probe), 'the Secret db does not exist');
  assert.match(await run(probe, () => Promise.resolve({ type: 'kubernetes.io/tls', data: {} })), /type of the Secret/);
  const data = { tlsMode: btoa('VerifyCA') };
  assert.equal(await run(probe, () => Promise.resolve({ data })), 'VerifyCA needs caCert in the Secret db');
});

test('only a run of results as long as the threshold changes a verdict', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'] });
  const results = { p: 'passed', f: 'failed', '?': 'inconclusive' };
  let result = '';
  const loop = new ProbeLoop({
    ...{ probe: { mode: 'TCP', successThreshold: 2 }, delayMs: 0, periodMs: 1000, passing: false, onChange() {} },
    attempt: () => Promise.resolve({ result, reason: 'why' }),
  });
  let verdicts = '';
  for (const letter of 'pfppffpff??fpp') {
    result = results[letter];
    t.mock.timers.tick(1000);
    await new Promise(setImmediate);
    verdicts += loop.passing ? '+' : '-';
  }
  loop.stop();
  assert.equal(verdicts, '---++++++++--+');
});

test('a hung probe delays no other, and a listed endpoint stays so meanwhile', async (t) => {
  const targetPort = await listen(
    t,
    net.createServer((socket) => socket.destroy()),
  );
  const probes = [{ mode: 'TCP', timeoutSeconds: 600, tcp: { targetPort } }];
  const { resource } = checked({ healthcheck: { initialDelaySeconds: 0, probes } });
  const assignment = (id: string, dial, listed = false) => ({
    service: resource,
    listed,
    target: { name: id, id, address, createdAt: undefined, connect: dial },
  });
  const hung = Array.from({ length: 1023 }, (_, i) => assignment(`hung-${i}`, () => new Promise(() => {}), true));
  const [well, surplus] = [assignment('well', connect), assignment('surplus', connect)];
  const prober = new Prober(noSecrets, () => {}, createLogger('test', 'silent'));
  t.after(() => prober.assign([]));
  prober.assign([...hung, well, surplus]);
  assert.equal(prober.verdict(well).passing, false);
  await eventually(() => assert.equal(prober.verdict(well).passing, true));
  assert.equal(prober.verdict(hung[0]).passing, true);
  assert.match(prober.verdict(surplus).failedProbes[0], /too many probes/);
});

/** Gives a function that applies a spec, or none, over one entry, and returns how that entry is judged. */
function localChecks(t) {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'], now: 1 });
  const labelsOf = () => ({ app: 'web' });
  const checks = new LocalChecks({ labelsOf, onChange() {}, log: createLogger('test', 'silent') });
  t.after(() => checks.close());
  const entry = { kind: 'WorkloadEntry', metadata: service, spec: { address } };
  return (spec?: object) => {
    const resources = spec ? [entry, checked(spec).resource] : [entry];
    return checks.derive(new Map(resources.map((each) => [resourceId(each), each])))[0]?.health.endpoints[0];
  };
}

const lacksItsSecret = { probes: [{ mode: 'PostgreSQL', postgreSQL: { targetPort: 1, authSecretName: 'db' } }] };

test("a local initial delay counts from the entry's arrival, not the service's", async (t) => {
  const apply = localChecks(t);
  apply();
  t.mock.timers.tick(60_000);
  const spec = { healthcheck: { ...lacksItsSecret, initialDelaySeconds: 60 } };
  apply(spec);
  t.mock.timers.tick(1000);
  t.mock.timers.reset();
  await eventually(() => assert.deepEqual(apply(spec).failedProbes, ['PostgreSQL 1: the Secret db does not exist']));
});

test('a headless service has no ready endpoint, nor hands one on when it gets an address', (t) => {
  const apply = localChecks(t);
  assert.equal(apply({ healthcheck: lacksItsSecret, clusterIP: 'None' }).ready, false);
  assert.equal(apply({ healthcheck: lacksItsSecret }).ready, false);
});

test('validation names what is wrong', () => {
  const fieldsOf = (spec: object) => checked(spec).problems.map(({ field }) => field);
  const probing = (probe: object) => fieldsOf({ healthcheck: { probes: [probe] } });
  const at = 'spec.healthcheck.probes[0]';
  assert.deepEqual(probing({ mode: 'HTTP', tcp: { targetPort: 1 } }), [`${at}.http`, `${at}.tcp`]);
  assert.deepEqual(probing({ mode: 'TCP', tcp: { targetPort: 'http' } }), [`${at}.tcp.targetPort`]);
  assert.deepEqual(probing({ mode: 'HTTP', http: { targetPort: 1, path: '/ x' } }), [`${at}.http.path`]);
  assert.deepEqual(fieldsOf({ selector: {} }), ['spec.selector']);
  assert.deepEqual(fieldsOf({ healthcheck: { periodSeconds: 108_001 } }), ['spec.healthcheck.periodSeconds']);
});
