// The rules of OTLP/HTTP for a client.
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Tracing } from '#proto/telemetry';
import { Masking } from '../../src/proxy/telemetry/masking.ts';
import { encodeSpan } from '../../src/proxy/telemetry/tracing/otlp.ts';
import { readReceipt } from '../../src/proxy/telemetry/tracing/receipt.ts';
import { SpanQueue } from '../../src/proxy/telemetry/tracing/span-queue.ts';
import { peerOf, recordOf } from './support.ts';

type Answer = [status: number, retryAfter?: string, body?: object];

/** The collector gives `answers` in turn, then 200. A span is added each second. */
async function exportFor(t: TestContext, seconds: number, answers: Answer[]) {
  t.mock.timers.enable({ apis: ['setTimeout', 'Date'] });
  t.mock.method(performance, 'now', () => Date.now());
  t.mock.method(Math, 'random', () => 1);
  const seen = { sent: [] as string[], dropped: 0, logged: [] as string[] };
  const queue = new SpanQueue({
    send(spans) {
      seen.sent.push(`${spans[0]} at ${Date.now() / 1000}`);
      const [status, retryAfter, body = {}] = answers.shift() ?? [200];
      return Promise.resolve(readReceipt(status, retryAfter, JSON.stringify(body)));
    },
    onDrop: (spans) => (seen.dropped += spans),
    onFailure: (cause) => seen.logged.push(cause),
    onWarning: (warning) => seen.logged.push(warning),
  });
  for (let second = 0; second < seconds; second++) {
    queue.add(() => `span ${second}`);
    t.mock.timers.tick(1000);
    await nextTurn();
  }
  return seen;
}

test('only 429, 502, 503 and 504 may be sent again', () => {
  const statuses = Array.from({ length: 400 }, (_, i) => 200 + i);
  assert.deepEqual(
    statuses.filter((status) => readReceipt(status, undefined, '').retryable),
    [429, 502, 503, 504],
  );
});

test('a partial success is counted, logged once, and not sent again', async (t) => {
  const partly = (rejectedSpans): Answer => [
    200,
    undefined,
    { partialSuccess: { rejectedSpans, errorMessage: 'too old' } },
  ];
  assert.deepEqual(await exportFor(t, 4, [partly('1'), partly(1), partly('1000'), partly(0)]), {
    sent: ['span 0 at 1', 'span 1 at 2', 'span 2 at 3', 'span 3 at 4'],
    dropped: 3,
    logged: ['too old'],
  });
});

test('an empty partial success, or a body that is not JSON, is a full one', () => {
  for (const body of ['{"partialSuccess":{}}', '{"partialSuccess":{"rejectedSpans":{"toString":1}}}', '', 'OK'])
    assert.deepEqual(readReceipt(200, undefined, body), { taken: true, rejected: 0, warning: '' });
});

test('Retry-After is honoured, as seconds or a date, up to five minutes', async (t) => {
  const { sent, dropped } = await exportFor(t, 360, [
    [429, '20'],
    [503, new Date(60_000).toUTCString()],
    [429, '86400'],
  ]);
  assert.deepEqual(sent.slice(0, 4), ['span 0 at 1', 'span 0 at 21', 'span 0 at 60', 'span 60 at 360']);
  assert.equal(dropped, 60);
});

test("a refused batch is dropped with the collector's reason, and the next gets its three tries after a backoff", async (t) => {
  const { sent, logged } = await exportFor(t, 25, [[400, undefined, { message: 'bad id' }], [503], [503], [503]]);
  assert.deepEqual(sent, ['span 0 at 1', 'span 1 at 3', 'span 1 at 7', 'span 1 at 15', 'span 15 at 25']);
  assert.deepEqual(logged, ['it answered 400: bad id']);
});

test("a span follows OTLP's JSON: hex ids, integer enums, times as strings, and no half character", () => {
  const config = Tracing.create({ maxTagLength: 4, tags: [{ name: 'mood', value: 'abc\u{1f600}' }] });
  const context = { traceId: 'a'.repeat(16), spanId: 'b'.repeat(16), parentId: undefined, sampled: true };
  const span = JSON.parse(
    encodeSpan(recordOf({ status: 503, detail: 'down' }), context, config, peerOf('web'), new Masking([])),
  );
  assert.deepEqual([span.traceId, span.kind, span.status.code], ['0'.repeat(16) + 'a'.repeat(16), 3, 2]);
  assert.match(span.startTimeUnixNano, /^\d{19}$/);
  assert.deepEqual(span.attributes.at(-1), { key: 'mood', value: { stringValue: 'abc' } });
});
