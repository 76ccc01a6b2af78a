// Credentials reach only who needs them.
import assert from 'node:assert/strict';
import { createPublicKey } from 'node:crypto';
import { test } from 'node:test';
import { credentials } from '@grpc/grpc-js';
import { Peer } from '#proto/common';
import { ProbeSecretServiceService } from '#proto/healthcheck';
import { Tracing } from '#proto/telemetry';
import { CONTROL_PLANE_NAME } from '../../src/base/control-channel.ts';
import { createLogger } from '../../src/base/log.ts';
import { CertificateAuthority } from '../../src/controlplane/ca/authority.ts';
import { callerOf, startGrpcServer } from '../../src/controlplane/grpc-server.ts';
import { probeSecretService } from '../../src/controlplane/probe-secrets.ts';
import { workloadOfSpec } from '../../src/controlplane/store/workload.ts';
import { secretReader } from '../../src/healthcheck/kubernetes/secrets.ts';
import { Inconclusive } from '../../src/healthcheck/probes/connection.ts';
import { agentRules } from '../../src/kube/installation.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { Masking } from '../../src/proxy/telemetry/masking.ts';
import { RequestRecord } from '../../src/proxy/telemetry/records.ts';
import { encodeSpan } from '../../src/proxy/telemetry/tracing/otlp.ts';
import { KINDS } from '../../src/resources/registry.ts';
import { meshOf, resources } from '../controlplane/compile/support.ts';
import { requestOf } from '../support/requests.ts';

const trustDomain = 'cluster.local';

test("a node's agent gets the credentials of that node's probes, and no other Secret", async (t) => {
  assert.doesNotMatch(JSON.stringify(agentRules(KINDS.ServiceWithHealthchecks)), /secrets/);
  const { source, compiler } = meshOf();
  const pods = {
    db: ['default', 'db', 'here'],
    namesake: ['default', 'weft-healthcheck', 'here'],
    agent: ['weft-system', 'weft-healthcheck', 'here'],
    far: ['weft-system', 'weft-healthcheck', 'there'],
  };
  source.patch(
    Object.entries(pods).map(([name, [namespace, serviceAccount, node]]) => ({
      ...workloadOfSpec({ namespace, name }, { labels: { app: name }, serviceAccount }),
      ...{ kind: 'Pod', node },
    })),
  );
  const issuer = new Issuer(createRoot(trustDomain));
  const read = ({ name }) =>
    Promise.resolve(name === 'gone' ? undefined : { type: 'Opaque', data: { password: 'cHc=', other: 'eA==' } });
  async function serve(services) {
    const authority = new CertificateAuthority({ issuer, trustDomain, certTtlMs: 60_000 });
    const log = createLogger('test', 'silent');
    const server = await startGrpcServer({ address: '127.0.0.1', port: 0, authority, services, log });
    t.after(() => server.close());
    return server;
  }
  let server = await serve([
    [ProbeSecretServiceService, probeSecretService(compiler.mesh, read, (call) => callerOf(call, trustDomain))],
  ]);
  function readerOf(name?: keyof typeof pods) {
    const [namespace, serviceAccount] = pods[name ?? 'db'];
    const key = generateKey();
    const id = { trustDomain, namespace, serviceAccount };
    const { chain } = issuer.issueWorkload(createPublicKey(key), id, Peer.create({ name }), 60_000);
    const pems = [issuer.roots, ...(name ? [privateKeyPem(key), chain] : [])].map((text) => Buffer.from(text));
    return secretReader(() => ({
      address: `127.0.0.1:${server.port}`,
      credentials: credentials.createSsl(...pems),
      options: { 'grpc.ssl_target_name_override': CONTROL_PLANE_NAME, 'grpc.enable_http_proxy': 0 },
    }));
  }

  const agent = readerOf('agent');
  await assert.rejects(agent('default', 'login'), /PERMISSION_DENIED/);
  const probe = (name: string) => `{mode: PostgreSQL, postgreSQL: {targetPort: 5432, authSecretName: ${name}}}`;
  source.patch(
    resources(
      `ServiceWithHealthchecks db: {selector: {app: db}, ports: [{port: 80}], healthcheck: {probes: [${probe('login')}, ${probe('gone')}]}}`,
    ),
  );
  assert.deepEqual(await agent('default', 'login'), { type: 'Opaque', data: { password: 'cHc=' } });
  assert.equal(await agent('default', 'gone'), undefined);
  await assert.rejects(agent('default', 'unnamed'), /PERMISSION_DENIED/);
  await assert.rejects(agent('weft-system', 'weft-ca'), /PERMISSION_DENIED/);
  for (const name of ['far', 'namesake', 'db'] as const)
    await assert.rejects(readerOf(name)('default', 'login'), /PERMISSION_DENIED/);
  await assert.rejects(readerOf()('default', 'login'), /UNAUTHENTICATED/);

  // During an upgrade, a replica may not know the call yet. That fails no probe.
  server = await serve([]);
  await assert.rejects(readerOf('agent')('default', 'login'), Inconclusive);
  const later = performance.now() + 20_000;
  t.mock.method(performance, 'now', () => later);
  assert.equal((await agent('default', 'login')).data.password, 'cHc=');
});

test("a span's tags show no credential, even where a Telemetry asks for its header", () => {
  const headers = {
    authorization: 'hunter2',
    cookie: 'id=hunter2',
    'x-own': 'hunter2',
    referer: 'http://shop.test/?access_token=hunter2&page=2',
    'x-plan': 'gold',
  };
  const head = requestOf('/?password=hunter2', { ...headers, 'user-agent': 'Bearer hunter2hunter2' });
  const record = new RequestRecord({ reporter: 'destination', address: '127.0.0.2' }, head, false);
  const tags = Object.keys(headers).map((header) => ({ name: header, header }));
  const masking = new Masking([{ fromHeaders: [{ name: 'X-Own' }], fromParams: [], payloadHeader: '' }]);
  const config = Tracing.create({ tags, maxTagLength: 256 });
  const span = encodeSpan(record, { traceId: '1', spanId: '2' }, config, Peer.create(), masking);
  assert.doesNotMatch(span, /hunter2/);
  assert.match(span, /page=2.*"x-plan","value":\{"stringValue":"gold"/);
});
