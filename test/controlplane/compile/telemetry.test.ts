import assert from 'node:assert/strict';
import { test } from 'node:test';
import { meshConfig, meshOf } from './support.ts';

const PROVIDERS = `extensionProviders: [
  {name: otel, opentelemetry: {service: default/web.default.svc.cluster.local, port: 80, http: {}}},
  {name: file, envoyFileAccessLog: {path: /var/log/access}}]`;
const settings = (more = '') => meshConfig(`{${PROVIDERS.replaceAll('\n', '')}, ${more}}`);

/** Outbound, then inbound. */
function directions(yaml: string, caller?: string) {
  const { outbound, inbound } = meshOf(yaml).get('proxy', caller).telemetry;
  return [outbound, inbound];
}
const logs = (yaml, caller?) =>
  directions(yaml, caller).map(({ accessLogs }) => accessLogs.map(({ path }) => path).join());
const sampling = (yaml, caller?) => directions(yaml, caller).map(({ tracing }) => tracing?.samplingPercent);

test('logs and traces are off until something asks for them', () => {
  assert.deepEqual(logs(settings()), ['', '']);
  assert.deepEqual(sampling(settings('enableTracing: true')), [undefined, undefined]);
  assert.deepEqual(logs(settings('accessLogFile: /dev/stderr')), ['/dev/stderr', '/dev/stderr']);
  assert.deepEqual(logs('Telemetry on: {accessLogging: [{}]}'), ['/dev/stdout', '/dev/stdout']);
  assert.deepEqual(sampling(settings('defaultProviders: {tracing: [otel]}')), [1, 1]);
  assert.deepEqual(sampling(settings('defaultProviders: {tracing: [otel]}, enableTracing: false')), [
    undefined,
    undefined,
  ]);
});

test('the narrowest Telemetry wins, for each direction, and inherits the rest', () => {
  const yaml = `${settings('accessLogFile: /dev/stderr')}
Telemetry istio-system/mesh: {tracing: [{providers: [{name: otel}], randomSamplingPercentage: 10}]}
Telemetry default/namespace: {tracing: [{randomSamplingPercentage: 0}], accessLogging: [{providers: [{name: file}]}]}
Telemetry default/workload:
  selector: {matchLabels: {app: client}}
  tracing: [{match: {mode: SERVER}, disableSpanReporting: true}]
  accessLogging: [{match: {mode: CLIENT}, disabled: true}]
`;
  assert.deepEqual(
    [sampling(yaml), logs(yaml)],
    [
      [0, undefined],
      ['', '/var/log/access'],
    ],
  );
  assert.deepEqual(
    [sampling(yaml, 'default/web-1'), logs(yaml, 'default/web-1')],
    [
      [0, 0],
      ['/var/log/access', '/var/log/access'],
    ],
  );
  assert.deepEqual(
    [sampling(yaml, 'other/client'), logs(yaml, 'other/client')],
    [
      [10, 10],
      ['/dev/stderr', '/dev/stderr'],
    ],
  );
});

test('trace headers can be withheld without a provider', () => {
  const [{ tracing }] = directions('Telemetry egress: {tracing: [{disableContextPropagation: true}]}');
  assert.deepEqual([tracing.withholdContext, tracing.collector], [true, undefined]);
});

test('a filter that Weft cannot read logs everything', () => {
  const filterOf = (expression) =>
    directions(`Telemetry on: {accessLogging: [{filter: {expression: "${expression}"}}]}`)[0].accessLogs[0].filter;
  assert.deepEqual(['response.code >= 400', 'size(xds.route_name) > 0'].map(filterOf), ['response.code >= 400', '']);
});
