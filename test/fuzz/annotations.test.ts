// Annotations, and the small languages in resources. Whatever validation lets through, the rest must be able to use.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { parseDuration } from '../../src/base/duration.ts';
import { InputError } from '../../src/base/errors.ts';
import { parseLogFilter } from '../../src/base/log-filter.ts';
import { injectPod } from '../../src/injector/inject.ts';
import { readElbAnnotations } from '../../src/resources/elb-annotations.ts';
import { readSettings, restrictsAccess } from '../../src/resources/ingress/settings.ts';
import { SETTINGS, UNSUPPORTED } from '../../src/resources/ingress/table.ts';
import { edgeOf } from '../controlplane/compile/gateway-support.ts';
import { containerOf, injected, podOf, SETTINGS as INJECTOR } from '../injector/pods.ts';
import { damaged, fuzz, oneOf, textOf, upTo } from '../support/fuzz.ts';
import { ingress } from '../support/ingresses.ts';

const PIECES = [
  ...'01ms,/$}(\\;é. \0\n:#?@[*"',
  'true',
  '9'.repeat(20),
  '${',
  'host',
  '\r\n',
  'http://',
  '//',
  '200 ',
  '\ud800',
];
const EXAMPLES = [
  ...[
    'true',
    'on',
    '5',
    '301',
    '8m',
    'cookie',
    'basic',
    'any',
    'GET',
    'HTTPS',
    'Lax',
    'next',
    'default/next',
    'X-A, X-B',
  ],
  ...[
    '/a/$1',
    '$request_uri$cookie_a',
    'http://api.default.svc:80/in?a=$host',
    'https://$host$request_uri',
    '10.0.0.0/8, ::1',
  ],
  ...['200 202 10m, 401 30s', 'error timeout', 'https://*.a.test', 'b.test,*.c.test', '^(a|b)+$', 'text/html'],
];
const near = (examples: string[]) => damaged(oneOf(...examples), oneOf(...PIECES), 2);

/** A setting with a value that is valid, or nearly. */
const settingAmong = (names: string[]) =>
  oneOf(...names).chain((name) => {
    const valid = EXAMPLES.filter(
      (text) => Object.hasOwn(SETTINGS, name) && SETTINGS[name].syntax.read(text) !== undefined,
    );
    return fc.tuple(fc.constant(name), near(valid.length > 0 ? valid : EXAMPLES));
  });
const ALL_NAMES = [...Object.keys(SETTINGS), ...UNSUPPORTED.flatMap(({ names }) => names), '__proto__'];
const ANNOTATIONS = Object.keys(SETTINGS).filter((name) => SETTINGS[name].place.includes('A'));

fuzz(
  'any setting is read or refused, and none that restricts access is passed over',
  { runs: 400, reaches: ['read', 'invalid', 'closed', 'ignored'] },
  [
    fc.oneof(settingAmong(ALL_NAMES), fc.tuple(oneOf(...ALL_NAMES), fc.string({ unit: 'binary' }))),
    oneOf('A', 'A', 'A', 'C'),
  ],
  ([name, value], place, reach) => {
    const { given, remarks } = readSettings([[name, value]], place);
    const read = Object.values(given);
    assert.ok(read.length + remarks.length <= 1);
    reach(remarks[0]?.level ?? 'read');
    for (const each of read.flat()) {
      if (typeof each === 'number') assert.ok(Number.isSafeInteger(each) && each >= 0);
      if (typeof each === 'string') assert.doesNotMatch(each, /\p{Cc}/u);
    }
    if (restrictsAccess(name) && !/^(?:|false|off)$/i.test(value.trim()))
      assert.ok(read.length === 1 || ['invalid', 'closed'].includes(remarks[0].level));
  },
);

const isValid = ([name, value]: string[]) => readSettings([[name, value]], 'A').remarks.length === 0;

fuzz(
  'an Ingress with any valid annotations compiles',
  { runs: 30 },
  [upTo(12, settingAmong(ANNOTATIONS)), near(['/', '/a/(.*)'])],
  (settings, path) => {
    const paths = [[`/${path}`.replace(/[^!-~]/g, ''), 'api', 'ImplementationSpecific']];
    const edge = edgeOf([ingress('a', 'a.test', paths, Object.fromEntries(settings.filter(isValid)))]);
    assert.ok(edge.keysOf().length > 0);
  },
);

const short = textOf([...'/$:,. 1a{(-', '${', '//', '1s', '200 ', 'http://', '$uri'], 2);
const ONE_OF_EACH_SYNTAX = [
  ...new Map(ANNOTATIONS.map((name) => [SETTINGS[name].syntax.what.slice(0, 14), name])).values(),
];

fuzz(
  'no annotation of the largest size takes long to read',
  { runs: 10 },
  [short, short, short],
  (start, unit, end) => {
    const text = start + unit.repeat(60_000 / (unit.length || 1)) + end;
    for (const name of ONE_OF_EACH_SYNTAX) readSettings([[name, text]], 'A');
    parseDuration(text);
  },
);

const POD_ANNOTATIONS = {
  'proxy.istio.io/config': [
    'holdApplicationUntilProxyStarts: true\nproxyMetadata: {ISTIO_META_DNS_CAPTURE: "false"}',
    'a: &a [*a]',
  ],
  'proxy.istio.io/overrides': [
    '{"containers":[{"name":"istio-proxy","image":"auto","resources":{"limits":{"cpu":1}},"env":[{"name":"A"}]}]}',
  ],
  'sidecar.istio.io/userVolume': ['{"a":{"emptyDir":{}}}', '[{"name":"a"}]'],
  'sidecar.istio.io/userVolumeMount': ['{"a":{"mountPath":"/a"}}'],
  'sidecar.istio.io/proxyCPU': ['100m', '1e3'],
  'sidecar.istio.io/proxyMemoryLimit': ['1Gi', '0.5M'],
  'sidecar.istio.io/proxyImage': ['registry.test:5000/weft:1'],
  'sidecar.istio.io/logLevel': ['debug', 'constructor'],
  'sidecar.istio.io/status': ['{"containers":["istio-proxy"]}'],
  'traffic.sidecar.istio.io/excludeInboundPorts': ['80, 443'],
  'traffic.sidecar.istio.io/includeOutboundIPRanges': ['10.0.0.0/8,::/0', 'fe80::%a/64', '*'],
  'traffic.sidecar.istio.io/excludeInterfaces': ['eth1,docker0'],
  'prometheus.io/port': ['9090'],
  'prometheus.io/path': ['/metrics'],
};
const podAnnotation = oneOf(...Object.entries(POD_ANNOTATIONS)).chain(([name, examples]) =>
  fc.tuple(fc.constant(name), near(examples)),
);

fuzz(
  "a pod's annotations are refused with a reason, or give a sidecar with plain arguments",
  { runs: 150, reaches: ['refused', 'injected'] },
  [upTo(3, podAnnotation)],
  (annotations, reach) => {
    const pod = podOf({ annotations: Object.fromEntries(annotations) });
    try {
      injectPod(pod, 'shop', INJECTOR);
    } catch (error) {
      if (error instanceof InputError) return reach('refused');
      throw error;
    }
    for (const argument of containerOf(injected(pod), 'istio-init').args) assert.match(argument, /^[\w=,.:/*%-]+$/);
    reach('injected');
  },
);

fuzz(
  'a Service with any session options gets a timeout or a problem',
  { runs: 300 },
  [oneOf('SOURCE_IP', 'APP_COOKIE'), near(['{"persistence_timeout":"20","app_cookie_name":"id"}'])],
  (mode, option) => {
    const { affinity, problems } = readElbAnnotations({
      'kubernetes.io/elb.session-affinity-mode': mode,
      'kubernetes.io/elb.session-affinity-option': option,
    });
    assert.ok(affinity ? Number.isSafeInteger(affinity.timeoutMs) && affinity.timeoutMs > 0 : problems.length === 1);
  },
);

const FILTERS = [
  "response.code >= 400 && !request.url_path.startsWith('/health')",
  '!(has(response.grpc_status) || connection.mtls == false)',
];

fuzz(
  'a log filter is refused, or gives a verdict on any request',
  { runs: 500, reaches: ['refused', 'read'] },
  [damaged(oneOf(...FILTERS), oneOf(...'()!"\'.=1 ', '&&', '('.repeat(900), '!'.repeat(900), 'constructor'))],
  (expression, reach) => {
    const filter = parseLogFilter(expression);
    reach(filter ? 'read' : 'refused');
    for (const attributes of filter ? [{}, { 'response.code': 500, 'request.url_path': '/' }] : [])
      assert.equal(typeof filter?.(attributes), 'boolean');
  },
);
