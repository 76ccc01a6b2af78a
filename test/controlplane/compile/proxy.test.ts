import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseIp } from '../../../src/base/address.ts';
import { watch } from '../../../src/base/tracking.ts';
import { FingerprintIndex } from '../../../src/proxy/control/discovery-index.ts';
import { fqdn, meshConfig, meshOf, table } from './support.ts';

const WEB = fqdn('web');

table(
  { key: 'proxy', caller: 'default/web-1' },
  {
    'a proxy learns who it is and what it serves': {
      want: `{self: {identity: 'spiffe://cluster.local/ns/default/sa/web'}, labels: {topology.kubernetes.io/region: eu},
        mesh: {dnsDomain: cluster.local, registryOnly: false, trustDomains: [{roots: ROOTS}]},
        inbound: {defaultMtls: MTLS_MODE_PERMISSIVE, ports: [{number: 8080, protocol: PROTOCOL_HTTP1, services: [{port: 80, service: {name: web}}]}]}}`,
    },
    'mesh settings reach it': {
      given: `${meshConfig('{rootNamespace: root, connectTimeout: 2s, pathNormalization: {normalization: MERGE_SLASHES}}')}
PeerAuthentication root/a: {mtls: {mode: STRICT}}`,
      want: '{mesh: {connectTimeoutMs: 2000, pathNormalization: PATH_NORMALIZATION_MERGE_SLASHES}, inbound: {defaultMtls: MTLS_MODE_STRICT}}',
    },
    'a list of ciphers for TLS 1.2 turns that version off': {
      given: meshConfig('meshMTLS: {cipherSuites: [ECDHE-ECDSA-AES256-GCM-SHA384]}'),
      want: '{mesh: {modernTlsOnly: true}}',
    },
    'a DENY that names the trust domain of the settings holds in the one in use': {
      given: `${meshConfig('trustDomain: corp.test')}
AuthorizationPolicy a: {action: DENY, rules: [{from: [{source: {principals: [corp.test/ns/a/sa/b]}}]}]}`,
      want: '{inbound: {authorization: [{rules: [{from: [{all: [{values: [cluster.local/ns/a/sa/b, corp.test/ns/a/sa/b]}]}]}]}]}}',
    },
    "a provider's timeout that no timer can hold does not block the rest": {
      given: `${meshConfig(`extensionProviders: [{name: p, envoyExtAuthzHttp: {service: ${WEB}, port: 80, timeout: 8760h}}]`)}
AuthorizationPolicy a: {action: CUSTOM, provider: {name: p}, rules: [{}]}`,
      want: '{inbound: {authorization: [{authorizer: {timeoutMs: 2147483647}}]}}',
    },
    'headers for a provider cannot break the request that carries them': {
      given: `${meshConfig(`extensionProviders: [{name: p, envoyExtAuthzHttp: {service: ${WEB}, port: 80,
        includeAdditionalHeadersInCheck: {x-a: "b\\nc\\n", content-length: "9"}}}]`)}
AuthorizationPolicy a: {action: CUSTOM, provider: {name: p}, rules: [{}]}`,
      want: '{inbound: {authorization: [{authorizer: {addedHeaders: [{name: x-a, value: b c}]}}]}}',
    },
    "an entry's own ports are declared": {
      given: 'WorkloadEntry web-1: {address: 127.2.0.1, ports: {grpc-a: 9}}',
      want: '{inbound: {ports: [{number: 9, protocol: PROTOCOL_GRPC, services: []}]}}',
    },
    'so are those of an internal ServiceEntry of its namespace that lists it': {
      given: ['default', 'other']
        .map(
          (namespace, i) => `ServiceEntry ${namespace}/a: {hosts: [a.test], location: MESH_INTERNAL, resolution: STATIC,
          ports: [{name: p, number: ${i + 1}}], endpoints: [{address: 127.2.0.1}]}`,
        )
        .join('\n'),
      want: '{inbound: {ports: [{number: 1}, {number: 8080}]}}',
    },
    "a rule's pool applies inbound": {
      given: 'DestinationRule web: {host: web, trafficPolicy: {connectionPool: {tcp: {maxConnections: 3}}}}',
      want: '{inbound: {ports: [{pool: {maxConnections: 3}}]}}',
    },
    'a Sidecar sets ingress, preload and the outbound policy': {
      given: `Sidecar a: {outboundTrafficPolicy: {mode: REGISTRY_ONLY}, egress: [{hosts: [./${WEB}, other/*]}],
        inboundConnectionPool: {tcp: {maxConnections: 4}}, ingress: [{port: {number: 8080, protocol: TCP}, defaultEndpoint: '0.0.0.0:1'}]}`,
      want: `{preload: [host/${WEB}], mesh: {registryOnly: true},
        inbound: {ports: [{protocol: PROTOCOL_TCP, defaultEndpoint: ':1', pool: {maxConnections: 4}}]}}`,
    },
    'an ingress listener with TLS fails closed': {
      given:
        'Sidecar a: {ingress: [{port: {number: 1, protocol: TLS}, tls: {mode: SIMPLE, serverCertificate: a, privateKey: b}}]}',
      want: "{inbound: {portMtls: {'1': MTLS_MODE_STRICT}}}",
    },
  },
);

const tcpEntry = (name: string, extra = '') =>
  `ServiceEntry ${name}: {hosts: [${name}.test], ports: [{name: p, number: 5432, protocol: TCP}], ${extra}}`;

table(
  {},
  {
    'the most specific range comes first': {
      given: `${tcpEntry('a', 'addresses: [10.0.0.0/8]')}\n${tcpEntry('b', 'addresses: [10.1.0.0/16]')}
Service c: {clusterIP: 10.1.0.1, ports: [{port: 80}]}`,
      key: 'address/10.1.0.1',
      want: `{workload: null, hosts: [{host: ${fqdn('c')}, ports: [80]}, {host: b.test, ports: [5432]}, {host: a.test}]}`,
    },
    'a meshed workload is reached by its address over mTLS': {
      key: 'address/127.2.0.1',
      want: "{workload: {mtls: true, peer: {name: web-1}}, workloadPorts: [{number: 8080, protocol: PROTOCOL_HTTP1, headlessHost: ''}]}",
    },
    'or through its headless service': {
      given: 'Service db: {clusterIP: None, selector: {app: web}, ports: [{name: tcp, port: 5432}]}',
      key: 'address/127.2.0.1',
      want: `{workloadPorts: [{number: 5432, headlessHost: ${fqdn('db')}}, {}]}`,
    },
    'a Sidecar hides it': {
      given: 'Sidecar a: {egress: [{hosts: [other/*]}]}',
      key: 'address/127.2.0.1',
      want: 'null',
    },
    'a shared address is nobody’s': {
      given: 'WorkloadEntry x: {address: 127.2.0.1}',
      key: 'address/127.2.0.1',
      want: 'null',
    },
    'a TCP port without addresses is claimed': {
      given: tcpEntry('a'),
      key: 'port/5432',
      want: '{tcpHost: a.test, namedByTraffic: false}',
    },
    'but not by a hidden entry': { given: tcpEntry('a', 'exportTo: [other]'), key: 'port/5432', want: 'null' },
    'an HTTP port is named by its traffic': { key: 'port/80', want: "{tcpHost: '', namedByTraffic: true}" },
    'resolution NONE gets no address': { given: tcpEntry('a'), key: 'host/a.test', want: '{addresses: []}' },
    'a malformed key names nothing': { key: 'address/x', want: 'null' },
  },
);

test('a host without an address gets one by its name, and keeps it when a newer one wants the same', () => {
  const created = (name: string, year: number) =>
    tcpEntry(name, `resolution: DNS, $metadata: {creationTimestamp: ${year}-01-01T00:00:00Z}`);
  const [older, newer] = ['h408', 'h155'];
  assert.deepEqual(meshOf(created(newer, 2025)).get(`host/${newer}.test`).addresses, ['240.240.86.40']);
  const { get } = meshOf(`${created(older, 2024)}\n${created(newer, 2025)}`);
  const addresses = [older, newer].map((name) => get(`host/${name}.test`).addresses[0]);
  assert.equal(addresses[0], '240.240.86.40');
  assert.deepEqual(
    addresses.map((address) => get(`address/${address}`).hosts[0].host),
    [`${older}.test`, `${newer}.test`],
  );
});

test('the index follows the store by deltas, and ignores a pod in a known block', () => {
  const { compiler, source, apply } = meshOf();
  const index = new FingerprintIndex();
  let revision: number | undefined;
  const catchUp = () => {
    const change = compiler.fingerprints.since(revision);
    revision = compiler.fingerprints.revision;
    if (change) index.apply(change);
    return change;
  };
  const hits = () => [
    index.mayHave('host/a.test'),
    index.mayHave('port/5432'),
    index.mayHaveAddress(parseIp('10.9.9.9')!),
  ];
  catchUp();
  assert.ok(index.mayHave(`host/${WEB}`) && index.mayHaveAddress(parseIp('127.2.0.1')!));
  apply('WorkloadEntry web-3: {address: 127.2.0.3}');
  assert.equal(catchUp(), undefined);
  apply(tcpEntry('a', 'addresses: [10.0.0.0/8]'));
  assert.equal(catchUp()?.replace, false);
  assert.deepEqual(hits(), [true, false, true]);
  source.patch([], ['ServiceEntry default/a']);
  catchUp();
  assert.deepEqual(hits(), [false, false, false]);
});

test('callers share a result, and a change outdates only what it touches', () => {
  const { store, compiler, apply } = meshOf('Service api: {selector: {app: api}, ports: [{name: http, port: 80}]}');
  const outdated: string[] = [];
  const follow = (namespace: string, key: string) =>
    watch(
      () => compiler.resolve(store.workloadsNamed(namespace, 'client')[0], key),
      () => outdated.push(key),
    );
  for (const key of ['proxy', `host/${WEB}`, `service/${WEB}`, `service/${fqdn('api')}`]) {
    const [ours, theirs] = [follow('default', key), follow('other', key)];
    assert.equal(ours.get() === theirs.get(), key !== 'proxy');
    theirs.dispose();
  }
  apply('WorkloadEntry web-3: {address: 127.2.0.3, labels: {app: web}}');
  apply('Service more: {selector: {app: more}, ports: [{name: http, port: 80}]}\nDestinationRule more: {host: more}');
  assert.deepEqual(outdated, [`service/${WEB}`]);
});
