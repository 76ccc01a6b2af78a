import assert from 'node:assert/strict';
import { test } from 'node:test';
import { AddressClaims } from '../../../src/controlplane/sources/kubernetes/address-claims.ts';
import { readPod } from '../../../src/controlplane/sources/kubernetes/pods.ts';
import { readResource } from '../../../src/controlplane/sources/kubernetes/resources.ts';
import { isCaptured } from '../../../src/controlplane/store/workload.ts';
import { apiVersionOf } from '../../../src/resources/registry.ts';

const WEFT = { 'sidecar.istio.io/status': '{"weft":{"version":1}}' };
const selector = { matchLabels: { app: 'web' } };

const pod = (metadata = {}, spec = {}) =>
  readPod({
    metadata: { name: 'web', namespace: 'shop', annotations: WEFT, ...metadata },
    spec: {
      containers: [{ name: 'app' }],
      initContainers: [{ name: 'istio-proxy', restartPolicy: 'Always' }],
      ...spec,
    },
    status: { podIPs: [{ ip: '10.0.0.1' }, { ip: 'fd00:0::1' }] },
  });

const read = (kind, body, metadata = {}, previous?) =>
  readResource(
    {
      apiVersion: apiVersionOf(kind),
      kind,
      metadata: { name: 'x', namespace: 'shop', uid: '1', ...metadata },
      ...body,
    },
    previous,
  );

test('only a pod that Weft injected is meshed, and only on the ports that it captures', () => {
  const istio = { annotations: { 'sidecar.istio.io/status': '{"containers":["istio-proxy"]}' } };
  assert.deepEqual(
    [pod(), pod(istio), pod({}, { initContainers: [] })].map(({ meshed }) => meshed),
    [true, false, false],
  );
  const captured = (name: string, value: string) =>
    [80, 81].filter((port) => isCaptured(pod({ annotations: { ...WEFT, [name]: value } }), port));
  assert.deepEqual(captured('traffic.sidecar.istio.io/excludeInboundPorts', '80'), [81]);
  assert.deepEqual(captured('traffic.sidecar.istio.io/includeInboundPorts', '80'), [80]);
  assert.deepEqual(captured('traffic.sidecar.istio.io/includeInboundPorts', ''), []);
  assert.deepEqual(captured('traffic.sidecar.istio.io/excludeInboundPorts', 'nonsense'), [80, 81]);
  assert.deepEqual(captured('sidecar.istio.io/interceptionMode', 'NONE'), []);
  assert.equal(pod({ ownerReferences: [{ kind: 'Job', name: 'report-29123456', controller: true }] }).owner, 'report');
});

test('a reused address belongs to the live pod, and a node’s to none', () => {
  const claims = new AddressClaims();
  const [leaving, live, onHost] = [
    pod({ deletionTimestamp: 'now' }),
    pod({ name: 'new' }),
    pod({ name: 'z' }, { hostNetwork: true }),
  ];
  for (const each of [live, leaving, onHost]) claims.update(undefined, each);
  const both = ['10.0.0.1', 'fd00::1'];
  assert.deepEqual(
    [leaving, live, onHost].map((each) => claims.addressesOf(each)),
    [[], both, both],
  );
  assert.ok(claims.update(live, undefined).includes(leaving));
  assert.deepEqual(claims.addressesOf(leaving), both);
});

test('an invalid security resource gives way to a stricter one for the same workloads', () => {
  const standIn = (kind: string, spec: object, metadata = {}) => read(kind, { spec }, metadata).record?.spec;
  const rules = [{ from: [{ source: { ipBlocks: ['nonsense'] } }] }];
  const denial = { action: 'DENY', rules: [{}] };
  assert.deepEqual(standIn('AuthorizationPolicy', { selector, rules }), { selector });
  assert.deepEqual(standIn('AuthorizationPolicy', { selector, action: 'CUSTOM', rules }), { selector, ...denial });
  assert.deepEqual(standIn('AuthorizationPolicy', { selector: { matchLabels: { app: '*' } }, ...denial }), denial);
  assert.equal(standIn('AuthorizationPolicy', { action: 'AUDIT', rules }), undefined);
  assert.equal(standIn('AuthorizationPolicy', { rules }, { annotations: { 'istio.io/dry-run': 'true' } }), undefined);
  assert.deepEqual(standIn('PeerAuthentication', { portLevelMtls: { 80: {} } }), { mtls: { mode: 'STRICT' } });
  assert.deepEqual(standIn('RequestAuthentication', { jwtRules: [{ issuer: 'me', jwks: '?', fromParams: ['t'] }] }), {
    jwtRules: [{ issuer: 'me', jwks: '{"keys":[]}', fromParams: ['t'] }],
  });
});

test('another invalid resource keeps its last valid version, unless it was made anew', () => {
  const good = read('DestinationRule', { spec: { host: 'web' } });
  assert.equal(read('DestinationRule', { spec: {} }, {}, good).record, good.record);
  assert.equal(read('DestinationRule', { spec: {} }, { uid: '2' }, good).record, undefined);
});

test('broken mesh settings keep the blocks that are valid, and do not open egress', () => {
  const mesh = 'rootNamespace: policy\nconnectTimeout: [\noutboundTrafficPolicy:\n  mode: REGISTRY-ONLY\n';
  const { record, effect } = read('ConfigMap', { data: { mesh } }, { name: 'istio', namespace: 'istio-system' });
  assert.deepEqual(record.mesh, { rootNamespace: 'policy', outboundTrafficPolicy: { mode: 'REGISTRY_ONLY' } });
  assert.ok(effect);
});
