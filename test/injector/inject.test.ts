import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { injectPod } from '../../src/injector/inject.ts';
import { containerOf, injected, namesOf, podOf, SETTINGS, variableOf } from './pods.ts';

const annotated = (annotations, settings = {}) => injected(podOf({ annotations }), settings);
const PROBED = {
  ports: [{ name: 'web', containerPort: 8443 }],
  readinessProbe: { httpGet: { path: '/ready/$(X)', port: 'web', scheme: 'HTTPS' }, timeoutSeconds: 4 },
  livenessProbe: { tcpSocket: { port: 5432 }, periodSeconds: 7 },
  startupProbe: { grpc: { port: 9000, service: 'cart' } },
  lifecycle: { preStop: { httpGet: { path: '/quit', port: 80 } }, postStart: { exec: { command: ['true'] } } },
};

test('a hardened native sidecar leads the init containers', () => {
  const own = { initContainers: [{ name: 'migrate' }], imagePullSecrets: [{ name: 'own' }] };
  const pod = injected(podOf({}, {}, own), { revision: 'canary', imagePullSecrets: ['own', 'mesh'] });
  assert.deepEqual(namesOf(pod.spec.initContainers), ['istio-init', 'istio-proxy', 'migrate']);
  assert.deepEqual(pod.spec.containers, podOf().spec.containers);
  assert.deepEqual(namesOf(pod.spec.imagePullSecrets), ['own', 'mesh']);
  assert.deepEqual(containerOf(pod, 'istio-init').args, ['capture', '--dns']);
  const { args, restartPolicy, securityContext, startupProbe, lifecycle, resources } = containerOf(pod);
  assert.equal(
    args.join(' '),
    'sidecar --capture --address $(POD_IP) --control-plane weft-controlplane-canary.weft-system.svc:15012 ' +
      '--root-cert /var/run/secrets/weft/root/root-cert.pem --token-file /var/run/secrets/weft/token/token --dns',
  );
  assert.equal(restartPolicy, 'Always');
  const { runAsUser, runAsGroup, readOnlyRootFilesystem, allowPrivilegeEscalation, capabilities } = securityContext;
  assert.deepEqual(
    [runAsUser, runAsGroup, readOnlyRootFilesystem, allowPrivilegeEscalation, capabilities],
    [1337, 1337, true, false, { drop: ['ALL'] }],
  );
  assert.deepEqual(startupProbe.httpGet, { path: '/healthz/ready', port: 15021 });
  assert.deepEqual(lifecycle, { preStop: { httpGet: { path: '/drain', port: 15020 } } });
  assert.deepEqual(resources, { requests: { cpu: '100m', memory: '128Mi' }, limits: { cpu: '2', memory: '1Gi' } });
  assert.equal(pod.spec.volumes[0].configMap.name, 'weft-ca-root-cert');
  assert.equal(pod.spec.volumes[1].projected.sources[0].serviceAccountToken.audience, 'weft-ca');
});

test('an ordinary sidecar comes last, or first if it holds the application', () => {
  const ordinary = { 'sidecar.istio.io/nativeSidecar': 'false' };
  const { spec } = injected(podOf({ annotations: ordinary }, {}, { initContainers: [{ name: 'migrate' }] }));
  assert.deepEqual(
    [namesOf(spec.initContainers), namesOf(spec.containers)],
    [
      ['migrate', 'istio-init'],
      ['app', 'istio-proxy'],
    ],
  );
  const held = annotated({ ...ordinary, 'proxy.istio.io/config': 'holdApplicationUntilProxyStarts: true' });
  assert.deepEqual(namesOf(held.spec.containers), ['istio-proxy', 'app']);
  assert.equal(containerOf(held).lifecycle.postStart.exec.command[0], 'node');
  assert.equal(held.metadata.annotations['kubectl.kubernetes.io/default-container'], 'app');
});

test('nothing that must pass before an ordinary sidecar starts is sent to it', () => {
  const annotations = { 'sidecar.istio.io/nativeSidecar': 'false' };
  const db = { name: 'db', restartPolicy: 'Always', startupProbe: { tcpSocket: { port: 5432 } } };
  const warming = { lifecycle: { postStart: { httpGet: { path: '/warm', port: 8080 } } } };
  const pod = injected(podOf({ annotations }, warming, { initContainers: [db] }));
  assert.deepEqual(containerOf(pod, 'db'), db);
  assert.deepEqual(namesOf(pod.spec.containers), ['istio-proxy', 'app']);
  assert.deepEqual(injectPod(pod, 'shop', SETTINGS).patch, []);
});

test('canonical labels come from the best source', () => {
  const canonical = (metadata) => {
    const { labels } = injected(podOf(metadata)).metadata;
    assert.equal(labels['security.istio.io/tlsMode'], 'istio');
    return `${labels['service.istio.io/canonical-name']} ${labels['service.istio.io/canonical-revision']}`;
  };
  const owned = (kind, name) => ({
    labels: { 'pod-template-hash': '5d9' },
    ownerReferences: [{ kind, name, controller: true }],
  });
  assert.equal(canonical({}), 'cart latest');
  assert.equal(canonical({ labels: { app: 'a', version: 'v1' } }), 'a v1');
  assert.equal(
    canonical({
      labels: { app: 'a', version: 'v1', 'app.kubernetes.io/name': 'b', 'app.kubernetes.io/version': 'v2' },
    }),
    'b v2',
  );
  assert.equal(canonical(owned('ReplicaSet', 'web-5d9')), 'web latest');
  assert.equal(canonical(owned('Job', 'nightly-29000000')), 'nightly latest');
  assert.equal(canonical({ name: `${'a'.repeat(62)}-b` }), `${'a'.repeat(62)} latest`);
});

test('probes and HTTP hooks go through the sidecar', () => {
  const pod = injected(podOf({}, PROBED));
  const via = (path) => ({ httpGet: { path, port: 15020, scheme: 'HTTP' } });
  const app = containerOf(pod, 'app');
  assert.deepEqual(app.readinessProbe, { ...via('/app-health/app/readyz'), timeoutSeconds: 4 });
  assert.deepEqual(app.livenessProbe, { ...via('/app-health/app/livez'), periodSeconds: 7 });
  assert.deepEqual(app.startupProbe, via('/app-health/app/startupz'));
  assert.deepEqual(app.lifecycle, { ...PROBED.lifecycle, preStop: via('/app-lifecycle/app/prestopz') });
  assert.deepEqual(variableOf(pod, 'ISTIO_KUBE_APP_PROBERS'), {
    '/app-health/app/readyz': { httpGet: { path: '/ready/$(X)', port: 8443, scheme: 'HTTPS' }, timeoutSeconds: 4 },
    '/app-health/app/livez': { tcpSocket: { port: 5432 } },
    '/app-health/app/startupz': PROBED.startupProbe,
    '/app-lifecycle/app/prestopz': { ...PROBED.lifecycle.preStop, timeoutSeconds: 30 },
  });
  assert.doesNotMatch(JSON.stringify(containerOf(pod).env), /\$/);
});

test('some probes stay as they are', () => {
  const kept = {
    readinessProbe: { exec: { command: ['true'] } },
    livenessProbe: { httpGet: { host: 'db', port: 80 } },
    startupProbe: { tcpSocket: { port: 'unknown' } },
  };
  for (const pod of [
    podOf({}, kept),
    podOf({ annotations: { 'sidecar.istio.io/rewriteAppHTTPProbers': 'false' } }, PROBED),
  ]) {
    assert.deepEqual(injected(pod).spec.containers, pod.spec.containers);
  }
});

test('Prometheus scrapes the sidecar, which learns where the application is', () => {
  const scraped = (annotations) => {
    const pod = annotated(annotations);
    return [pod.metadata.annotations['prometheus.io/port'], variableOf(pod, 'ISTIO_PROMETHEUS_ANNOTATIONS')];
  };
  const own = { 'prometheus.io/scrape': 'true', 'prometheus.io/port': '9090' };
  assert.deepEqual(scraped({}), ['15020', null]);
  assert.deepEqual(scraped(own), ['15020', { scrape: 'true', path: '', port: '9090' }]);
  assert.deepEqual(scraped({ ...own, 'prometheus.io/scrape': 'false' }), ['9090', null]);
  assert.deepEqual(scraped({ ...own, 'prometheus.istio.io/merge-metrics': 'false' }), ['9090', null]);
});

const ANNOTATIONS = {
  'traffic.sidecar.istio.io/includeInboundPorts': '',
  'traffic.sidecar.istio.io/excludeOutboundIPRanges': '10.0.0.0/8, fd00::/8',
  'proxy.istio.io/config': 'proxyMetadata:\n  ISTIO_META_DNS_CAPTURE: "false"',
  'sidecar.istio.io/proxyImage': 'weft:2',
  'sidecar.istio.io/logLevel': 'warning',
  'sidecar.istio.io/proxyCPULimit': '50m',
  'sidecar.istio.io/proxyMemory': '2Gi',
  'sidecar.istio.io/userVolume': '{"certs": {"secret": {"secretName": "certs"}}}',
  'sidecar.istio.io/userVolumeMount': '{"certs": {"mountPath": "/certs"}}',
};

test('annotations shape the sidecar', () => {
  const pod = annotated(ANNOTATIONS);
  const { image, args, resources, volumeMounts } = containerOf(pod);
  assert.deepEqual(containerOf(pod, 'istio-init').args, [
    'capture',
    '--include-inbound-ports=',
    '--exclude-outbound-ip-ranges=10.0.0.0/8,fd00::/8',
  ]);
  assert.deepEqual([image, ...args.slice(-2)], ['weft:2', '--log-level', 'warn']);
  assert.deepEqual(resources, { requests: { cpu: '50m', memory: '2Gi' }, limits: { cpu: '50m', memory: '2Gi' } });
  assert.deepEqual(volumeMounts.at(-1), { name: 'certs', mountPath: '/certs' });
  assert.deepEqual(pod.spec.volumes.at(-1), { name: 'certs', secret: { secretName: 'certs' } });
  assert.deepEqual(namesOf(annotated({ 'sidecar.istio.io/interceptionMode': 'NONE' }).spec.initContainers), [
    'istio-proxy',
  ]);
});

test("the pod's own istio-proxy entry adjusts the sidecar", () => {
  const entry = {
    name: 'istio-proxy',
    image: 'auto',
    resources: { requests: { cpu: 1 } },
    securityContext: { privileged: true },
  };
  const original = podOf({}, {}, { containers: [{ name: 'app' }, entry] });
  const pod = injected(original);
  const { image, resources, securityContext } = containerOf(pod);
  assert.deepEqual(
    [namesOf(pod.spec.containers), image, resources.requests.cpu, securityContext.privileged],
    [['app'], 'weft:1', '1', false],
  );
  assert.match(injectPod(original, 'shop', SETTINGS).warnings.join(), /overriding securityContext is not supported/);
  assert.deepEqual(injected(pod), pod);
});

test('what cannot be honoured fails with its cause', () => {
  for (const [name, value, cause] of [
    ['traffic.sidecar.istio.io/excludeInboundPorts', '*', '"*" is not a port'],
    ['traffic.sidecar.istio.io/includeOutboundIPRanges', 'all', 'not a CIDR'],
    ['traffic.sidecar.istio.io/kubevirtInterfaces', 'net1', 'would bypass the mesh'],
    ['sidecar.istio.io/proxyCPU', 'lots', 'not a quantity'],
    ['sidecar.istio.io/proxyImage', 'a b', 'not an image'],
    ['sidecar.istio.io/logLevel', 'constructor', 'not one of'],
    ['sidecar.istio.io/nativeSidecar', 'maybe', 'neither'],
    ['sidecar.istio.io/userVolume', '{', 'not JSON'],
    ['proxy.istio.io/config', '[', 'not valid YAML'],
    ['proxy.istio.io/config', 'meshMTLS: {minProtocolVersion: TLSV1_3}', 'weaken TLS'],
    ['inject.istio.io/templates', 'gateway', 'not one of sidecar'],
  ] as const) {
    assert.throws(
      () => annotated({ [name]: value }),
      (error: Error) => error.name === 'InputError' && error.message.includes(name) && error.message.includes(cause),
    );
  }
  assert.throws(
    () => annotated({ 'sidecar.istio.io/proxyMemory': '1Gi', 'sidecar.istio.io/proxyMemoryLimit': '1G' }),
    /above its limit/,
  );
  assert.throws(() => injected(podOf({}, {}, { volumes: [{ name: 'weft-token' }] })), /volume name weft-token/);
  assert.throws(() => injected(podOf({}, { ports: 80 })), /InputError: spec.containers.0.ports/);
  const istio = { 'sidecar.istio.io/status': '{"containers":["istio-proxy"]}' };
  assert.throws(
    () => injected(podOf({ annotations: istio }, {}, { initContainers: [{ name: 'istio-proxy' }] })),
    /Istio's sidecar/,
  );
});

test('what has no effect gives a warning', () => {
  const annotations = {
    'sidecar.istio.io/statsInclusionPrefixes': 'x',
    'proxy.istio.io/config': 'concurrency: 2',
    'example.com/other': 'x',
  };
  assert.deepEqual(
    injectPod(podOf({ annotations }, { securityContext: { runAsUser: 1337 } }), 'shop', SETTINGS).warnings,
    [
      'annotation proxy.istio.io/config: concurrency is not supported, and has no effect',
      'annotation sidecar.istio.io/statsInclusionPrefixes is not supported, and has no effect',
      'container app runs as 1337, like the proxy, so its outbound traffic bypasses the mesh',
    ],
  );
});

test('injecting twice changes nothing, and the input is left alone', () => {
  const some = (fields) => fc.subarray(Object.entries(fields)).map((entries) => Object.fromEntries(entries));
  const more = {
    'sidecar.istio.io/nativeSidecar': 'false',
    'sidecar.istio.io/interceptionMode': 'NONE',
    'prometheus.io/port': '9090',
    'prometheus.io/scrape': 'true',
  };
  const property = fc.property(some({ ...ANNOTATIONS, ...more }), some(PROBED), (annotations, container) => {
    const pod = podOf({ annotations }, container);
    const before = structuredClone(pod);
    assert.deepEqual(injectPod(injected(pod), 'shop', SETTINGS).patch, []);
    assert.deepEqual(pod, before);
  });
  fc.assert(property, { seed: 1 });
});

test("injecting again keeps other webhooks' changes, and takes in their containers and new settings", () => {
  const pod = injected(podOf({}, PROBED));
  containerOf(pod).image = 'mirror/weft:1';
  pod.spec.containers.push({ name: 'agent', livenessProbe: { tcpSocket: { port: 8200 } } });
  const again = injected(pod);
  assert.equal(containerOf(again).image, 'mirror/weft:1');
  const probes = {
    ...variableOf(pod, 'ISTIO_KUBE_APP_PROBERS'),
    '/app-health/agent/livez': { tcpSocket: { port: 8200 } },
  };
  assert.deepEqual(variableOf(again, 'ISTIO_KUBE_APP_PROBERS'), probes);
  const newer = { image: 'weft:3', revision: 'canary' };
  assert.deepEqual(injected(injected(podOf({}, PROBED)), newer), injected(podOf({}, PROBED), newer));
});
