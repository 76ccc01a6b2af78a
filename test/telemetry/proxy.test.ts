import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { JwtRule } from '#proto/security';
import { Tracing } from '#proto/telemetry';
import { getHeader, headersOf } from '../../src/base/headers.ts';
import { parseLogFilter } from '../../src/base/log-filter.ts';
import { takeTraffic } from '../../src/proxy/telemetry/aggregates.ts';
import { MessageCounter } from '../../src/proxy/telemetry/grpc-messages.ts';
import { Masking } from '../../src/proxy/telemetry/masking.ts';
import { expose, trafficFamilies } from '../../src/proxy/telemetry/metrics/exposition.ts';
import { MAX_SERIES, TrafficMetrics } from '../../src/proxy/telemetry/metrics/traffic-metrics.ts';
import { TrafficRecord } from '../../src/proxy/telemetry/records.ts';
import type { SpanQueue } from '../../src/proxy/telemetry/tracing/span-queue.ts';
import { Tracer } from '../../src/proxy/telemetry/tracing/tracer.ts';
import { grpcFrame, peerOf, recordOf, serviceOf, total } from './support.ts';

async function scrape(metrics: TrafficMetrics) {
  const chunks: string[] = [];
  for await (const chunk of expose(trafficFamilies([...metrics.pairs.values()]))) chunks.push(chunk);
  return chunks;
}

test('100,000 services stay under the cap, and no request is lost', () => {
  const metrics = new TrafficMetrics();
  for (let i = 0; i < 100_000; i++)
    metrics.countRequest(recordOf({ service: serviceOf(`h${i}`), status: 200 + (i % 400) }), 1);
  const series = [...metrics.pairs.values()].flatMap((pair) => [...pair.series.values()]);
  assert.equal(series.length, MAX_SERIES + 4);
  assert.equal(
    series.reduce((sum, { count }) => sum + count, 0),
    100_000,
  );
  assert.equal(metrics.beyondCap, 100_000 - MAX_SERIES);
});

test('a scrape of 10,000 series gives the event loop back after each small chunk', async () => {
  const metrics = new TrafficMetrics();
  for (let i = 0; i < 150; i++) metrics.countRequest(recordOf({ service: serviceOf(`h"${i}`) }), 7);
  let turns = 0;
  let ticker = setImmediate(function turn() {
    turns++;
    ticker = setImmediate(turn);
  });
  const chunks = await scrape(metrics);
  clearImmediate(ticker);
  assert.ok(turns >= chunks.length - 1 && chunks.every((chunk) => chunk.length < 64 * 1024));
  const text = chunks.join('');
  assert.ok(text.split('\n').length > 10_000);
  const buckets = (le) =>
    total(text, 'istio_request_duration_milliseconds_bucket', { destination_service: 'h\\"1', le });
  assert.deepEqual([5, 10, '+Inf'].map(buckets), [0, 1, 1]);
});

test('a request between known ends neither reads nor hashes their labels', () => {
  let reads = 0;
  const counted = <T extends object>(names: T) => new Proxy(names, { get: (target, key) => (reads++, target[key]) });
  const record = recordOf(
    { service: counted(serviceOf('cart')) },
    { peer: counted(peerOf('web')), reporter: 'destination' },
  );
  const metrics = new TrafficMetrics();
  metrics.countRequest(record, 1);
  assert.ok(reads > 0);
  reads = 0;
  for (let i = 0; i < 1000; i++) metrics.countRequest(record, 1);
  assert.equal(reads, 0);
});

test('series expire after an idle hour, unless a connection is open', async () => {
  const metrics = new TrafficMetrics();
  const service = serviceOf('web');
  metrics.countRequest(recordOf({ service }), 1);
  metrics.openConnection(new TrafficRecord(recordOf().caller));
  for (let i = 0; i < 1801; i++) {
    metrics.countOpenConnections();
    metrics.tick();
  }
  const text = (await scrape(metrics)).join('');
  assert.doesNotMatch(text, /"web"/);
  assert.equal(total(text, 'istio_tcp_connections_opened_total'), 1);
  metrics.countRequest(recordOf({ service }), 1);
  assert.equal(total((await scrape(metrics)).join(''), 'istio_requests_total'), 1);
});

test('a report has only what is new, and not what the caller reports', () => {
  const metrics = new TrafficMetrics();
  metrics.setSelf(peerOf('web'));
  const from = (peer) => recordOf({}, { reporter: 'destination', mtls: peer !== undefined, peer });
  for (const peer of [peerOf('near'), peerOf('far', 'other.td'), undefined]) metrics.countRequest(from(peer), 1);
  const summary = () =>
    takeTraffic(metrics.pairs.values()).map((each) => [each.peer?.workload, each.requests, each.errors, each.latency]);
  assert.deepEqual(summary(), [
    ['far', 1, 0, [0, 1]],
    [undefined, 1, 0, [0, 1]],
  ]);
  assert.deepEqual(summary(), []);
  for (const status of [200, 503]) metrics.countRequest(Object.assign(from(undefined), { status }), 3);
  assert.deepEqual(summary(), [[undefined, 2, 1, [0, 0, 2]]]);
});

test('gRPC messages are counted however the bytes are split', () => {
  const property = fc.property(fc.array(fc.nat(600)), fc.integer({ min: 1, max: 700 }), (sizes, step) => {
    const bytes = Buffer.concat(sizes.map(grpcFrame));
    const counter = new MessageCounter();
    for (let at = 0; at < bytes.length; at += step) counter.read(bytes, at, Math.min(at + step, bytes.length));
    assert.equal(counter.take(), sizes.length);
  });
  fc.assert(property, { seed: 6 });
});

test('credentials are masked by name, by configuration and by their looks', () => {
  const masking = new Masking([JwtRule.create({ fromHeaders: [{ name: 'X-Who' }], fromParams: ['t'] })]);
  for (const nested of ['/login?next=%2Fcb%3Faccess_token%3DHIDE', '/x?a=http://u:HIDE@h/&b=http://u:HIDE@h/']) {
    assert.doesNotMatch(masking.text(nested), /HIDE/);
  }
  for (const name of ['authorization', 'proxy-authorization', 'cookie', 'x-api-key', 'x-csrf-token', 'x-who']) {
    assert.equal(masking.header(name, 'hunter2'), '[masked]');
  }
  for (const [written, shown] of [
    ['/a?q=1&access_token=s&t=s&author=me', '/a?q=1&access_token=[masked]&t=[masked]&author=me'],
    ['/a?%74oken=s;x&X-Amz-Signature=s', '/a?%74oken=[masked]&X-Amz-Signature=[masked]'],
    ['/a?next=/b?password=s', '/a?next=/b?password=[masked]'],
    ['/reset/eyJhbGciOiJub25lIn0.eyJhIjoxfQ.c2ln/ok', '/reset/[masked]/ok'],
    ['https://me:pw@example.com/', 'https://[masked]@example.com/'],
    ['Bearer abcdefghij', '[masked]'],
  ]) {
    assert.equal(masking.header('referer', written), shown);
  }
});

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const SPAN = '00f067aa0ba902b7';

function traced(fields: Record<string, string>, config: Partial<Tracing> = {}) {
  const record = recordOf();
  record.head.headers = headersOf(fields);
  new Tracer(Tracing.create(config), peerOf('web'), {} as SpanQueue).start(record);
  return { span: record.span, header: (name) => getHeader(record.head.headers, name) };
}

test("each form of trace header is continued in that form, under the caller's decision", () => {
  const w3c = traced({ traceparent: `00-${TRACE}-${SPAN}-01`, tracestate: 'a=b' });
  assert.equal(w3c.span?.parentId, SPAN);
  assert.deepEqual(['traceparent', 'tracestate', 'b3'].map(w3c.header), [
    `00-${TRACE}-${w3c.span.spanId}-01`,
    'a=b',
    undefined,
  ]);
  const single = traced({ b3: `${TRACE}-${SPAN}-d` });
  assert.equal(single.header('b3'), `${TRACE}-${single.span?.spanId}-d-${SPAN}`);
  const multi = traced({ 'X-B3-TraceId': SPAN, 'X-B3-SpanId': SPAN }, { samplingPercent: 100 });
  const written = ['traceid', 'spanid', 'parentspanid', 'sampled'].map((name) => multi.header(`x-b3-${name}`));
  assert.deepEqual(written, [SPAN, multi.span?.spanId, SPAN, '1']);
  const declined = traced({ traceparent: `00-${TRACE}-${SPAN}-00` }, { samplingPercent: 100 });
  assert.deepEqual([declined.span, declined.header('traceparent')], [undefined, `00-${TRACE}-${SPAN}-00`]);
  assert.equal(traced({ b3: '0' }, { samplingPercent: 100 }).span, undefined);
});

test('a trace is started in place of a missing or malformed one, and can be withheld', () => {
  for (const traceparent of ['', 'nonsense', `00-${'0'.repeat(32)}-${SPAN}-01`, `ff-${TRACE}-${SPAN}-01`]) {
    const { span, header } = traced({ traceparent, tracestate: 'a=b' });
    assert.deepEqual([span, header('tracestate')], [undefined, undefined]);
    assert.equal(header('traceparent'), `00-${header('x-b3-traceid')}-${header('x-b3-spanid')}-00`);
  }
  const withheld = traced({ traceparent: `00-${TRACE}-${SPAN}-01` }, { withholdContext: true });
  assert.deepEqual([withheld.span?.traceId, withheld.header('traceparent')], [TRACE, undefined]);
});

test('log filters', () => {
  const request = { 'response.code': 503, 'request.url_path': '/health/live' };
  for (const [expression, ofRequest, ofConnection] of [
    ['response.code >= 500', true, false],
    ['!has(response.code) || response.code < 400', false, true],
    ["response.code != 200 && !request.url_path.startsWith('/health')", false, false],
    ['(response.code == 1 || true) && request.url_path.contains("live")', true, false],
  ] as const) {
    const filter = parseLogFilter(expression)!;
    assert.deepEqual([filter(request), filter({})], [ofRequest, ofConnection], expression);
  }
  for (const other of ['xds.cluster_name == "a"', 'response.code >', '(true', 'true true', 'constructor']) {
    assert.equal(parseLogFilter(other), undefined, other);
  }
});
