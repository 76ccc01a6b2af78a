// What the owner of one namespace gets by writing resources there, and what the mesh settings hold it to.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readResource } from '../../src/controlplane/sources/kubernetes/resources.ts';
import { workloadOfSpec } from '../../src/controlplane/store/workload.ts';
import { injectPod } from '../../src/injector/inject.ts';
import { checkResource } from '../../src/resources/check.ts';
import { edgeOf, GATEWAY, gatewayEntry } from '../controlplane/compile/gateway-support.ts';
import { fqdn, meshConfig, meshOf } from '../controlplane/compile/support.ts';
import { podOf, SETTINGS } from '../injector/pods.ts';
import { ingress, secret } from '../support/ingresses.ts';
import { resource } from '../support/mesh.ts';

const pem = (text: string) => `-----BEGIN ${text}`;
const keys = (name: string, namespace: string) =>
  secret(name, { 'tls.crt': pem('CERTIFICATE'), 'tls.key': pem(`KEY OF ${namespace}`) }, namespace);
const server = (host: string, credentialName: string) =>
  `{port: {number: 443, name: ${host}, protocol: HTTPS}, hosts: [${host}.test], tls: {mode: SIMPLE, credentialName: ${credentialName}}}`;
const labelled = (name: string, labels: string) => `Namespace ${name}: {$metadata: {labels: {${labels}}}}\n`;

test("a workload that labels itself a gateway gets no other namespace's keys or policies", () => {
  const tls = { tls: [{ hosts: ['shop.test'], secretName: 'site' }] };
  const edge = edgeOf(
    [
      ...['default', 'istio-system', 'rogue'].map((namespace) => keys('site', namespace)),
      ingress('shop', 'shop.test', [['/', 'web']], {}, tls),
    ],
    gatewayEntry('rogue/ingress', 'istio: ingressgateway, app: web') +
      `WorkloadEntry rogue/east-west: {address: 127.3.0.2, labels: {weft.mesh/gateway: east-west}}
Gateway shop: {selector: {istio: ingressgateway}, servers: [${server('a', 'site')}]}
Gateway rogue/own: {selector: {istio: ingressgateway}, servers: [${server('b', 'default/site')}, ${server('c', 'istio-system/site')}]}
AuthorizationPolicy readers: {selector: {matchLabels: {app: web}}, rules: [{from: [{source: {namespaces: [confidential]}}]}]}
DestinationRule web: {host: web, workloadSelector: {matchLabels: {app: web}}, trafficPolicy: {tls: {mode: MUTUAL, credentialName: site}}}`,
  );
  const asked = ['certificate/default/site', 'certificate/istio-system/site', `service/${fqdn('web')}`];
  const seenBy = (id: string) => JSON.stringify([...edge.keysOf(id), ...asked].map((key) => edge.get(key, id)));
  for (const id of ['rogue/ingress', 'rogue/east-west'])
    assert.doesNotMatch(seenBy(id), /KEY OF (?:default|istio-system)|confidential|shop\.test/);
  assert.match(seenBy('rogue/ingress'), /KEY OF rogue/);
  assert.match(seenBy('default/web-1'), /confidential.*KEY OF default/);
  // Nor does the real gateway show another namespace's key for it.
  assert.deepEqual(edge.get('vhost/8443/b.test', GATEWAY).tls.certificates, []);
});

test("an entry with a pod's address takes neither the pod's calls nor their mTLS", () => {
  const { get, apply, source } = meshOf();
  const pod = workloadOfSpec({ namespace: 'default', name: 'db' }, { address: '10.0.0.1', serviceAccount: 'db' });
  source.patch([{ ...pod, kind: 'Pod', meshed: true }]);
  const before = get('address/10.0.0.1');
  assert.deepEqual([before.workload.peer.name, before.workload.mtls], ['db', true]);
  apply('WorkloadEntry rogue/db: {address: 10.0.0.1}');
  assert.deepEqual(get('address/10.0.0.1'), before);
});

test('a resource with a line break in what becomes a header or a path is refused', () => {
  const route = [{ destination: { host: 'web' } }];
  const rulesWith = (text: string) => [
    { route, headers: { request: { set: { 'x-text': text } } } },
    { route, headers: { response: { add: { [text]: 'b' } } } },
    { route: [{ ...route[0], headers: { response: { set: { 'x-text': text } } } }] },
    { route, rewrite: { uri: `/${text}` } },
    { route, rewrite: { authority: text } },
    { route, rewrite: { uriRegexRewrite: { match: '/', rewrite: `/${text}` } } },
    { redirect: { uri: `/${text}` } },
    { redirect: { authority: text } },
    { route, corsPolicy: { allowOrigins: [{ exact: 'http://web' }], exposeHeaders: [text] } },
  ];
  const resourcesWith = (text: string) => [
    ...rulesWith(text).map((rule) => resource('VirtualService', 'web', { hosts: ['web'], http: [rule] })),
    ...['name', 'path', 'domain'].map((field) =>
      resource('SessionPolicy', 'web', {
        host: 'web',
        mode: 'BalancerCookie',
        cookie: { [field]: field === 'path' ? `/${text}` : text },
      }),
    ),
    resource('RequestAuthentication', 'web', { jwtRules: [{ issuer: 'a', outputPayloadToHeader: text }] }),
    ...[{ 'upstream-vhost': text }, { 'permanent-redirect': `http://a/${text}` }, { 'cors-allow-headers': text }].map(
      (annotations) => ingress('text', 'text.test', [['/', 'web']], annotations),
    ),
  ];
  for (const each of resourcesWith('a')) assert.ok(checkResource(each).resource, JSON.stringify(each));
  for (const text of ['a\r\nx-injected: 1', 'a\nx-injected: 1'])
    for (const each of resourcesWith(text)) assert.equal(checkResource(each).resource, undefined, JSON.stringify(each));
});

test('no annotation of a pod adds to a packet rule', () => {
  for (const name of ['excludeInboundPorts', 'includeOutboundIPRanges', 'excludeInterfaces']) {
    for (const text of ['80 -j ACCEPT', '10.0.0.0/8\n-F', 'eth0\nCOMMIT', '$(POD_IP)', '--dns']) {
      const pod = podOf({ annotations: { [`traffic.sidecar.istio.io/${name}`]: text } });
      assert.throws(() => injectPod(pod, 'shop', SETTINGS), new RegExp(`${name}.* is not a`));
    }
  }
});

test('discoverySelectors leave out the services and routes of other namespaces, and keep their protection', () => {
  const { get, apply } = meshOf(`${labelled('default', 'mesh: in')}
Service other/api: {ports: [{name: http, port: 80}]}
Service istio-system/login: {ports: [{name: http, port: 80}]}
VirtualService other/steal: {hosts: [${fqdn('web')}], http: [{directResponse: {status: 418}}]}
PeerAuthentication other/strict: {mtls: {mode: STRICT}}`);
  const seen = () => [
    get(`service/${fqdn('api', 'other')}`) !== undefined,
    JSON.stringify(get(`host/${fqdn('web')}`)).includes('other/steal'),
  ];
  assert.deepEqual(seen(), [true, true]);
  apply(meshConfig('discoverySelectors: [{matchLabels: {mesh: in}}]'));
  assert.deepEqual(seen(), [false, false]);
  assert.ok(get(`service/${fqdn('login', 'istio-system')}`));
  assert.equal(get('proxy', 'other/client').inbound.defaultMtls, 'MTLS_MODE_STRICT');
  apply(labelled('other', 'mesh: in'));
  assert.deepEqual(seen(), [true, true]);
  apply(meshConfig('discoverySelectors: [{matchLabels: {kubernetes.io/metadata.name: default}}]'));
  assert.deepEqual(seen(), [false, false]);
  apply(meshConfig('{}'));
  assert.deepEqual(seen(), [true, true]);
});

test('serviceEntryVisibility caps how far an entry exports itself', () => {
  const { get, apply } = meshOf(
    "ServiceEntry other/bank: {hosts: [bank.test], exportTo: ['*'], ports: [{name: http, number: 80}]}",
  );
  const seen = () => ['other/client', 'default/client'].map((id) => get('service/bank.test', id) !== undefined);
  const policy = '{visibility: PUBLIC, matchingRules: [{namespaceSelector: {matchLabels: {trusted: much}}}]}';
  for (const [setting, expected] of [
    ['defaultVisibility: NONE', [true, true]],
    ['applyToSidecars: true, defaultVisibility: NONE', [false, false]],
    [`applyToSidecars: true, defaultVisibility: NAMESPACE, policies: [${policy}]`, [true, false]],
  ] as const) {
    apply(meshConfig(`serviceEntryVisibility: {${setting}}`));
    assert.deepEqual(seen(), expected, setting);
  }
  apply(labelled('other', 'trusted: much'));
  assert.deepEqual(seen(), [true, true]);
});

test('a setting that restricts access and cannot be read fails closed, but no Service is forgotten', () => {
  const mesh = 'discoverySelectors: all\nserviceEntryVisibility: 1\ntlsDefaults: {minProtocolVersion: new}\n';
  const object = { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'istio', namespace: 'istio-system' } };
  const { record } = readResource({ ...object, data: { mesh } }, undefined);
  const { get, source } = meshOf();
  source.patch([record]);
  assert.ok(get(`service/${fqdn('web')}`));
  assert.equal(record.mesh.serviceEntryVisibility.defaultVisibility, 'NAMESPACE');
  assert.equal(record.mesh.tlsDefaults.minProtocolVersion, 'TLSV1_3');
});
