import assert from 'node:assert/strict';
import { test } from 'node:test';
import { toTextFormat } from '../../src/proxy/telemetry/metrics/text-format.ts';

test('the text format passes as it is', () => {
  for (const line of [
    '# HELP up Whether it is.',
    '# TYPE up gauge',
    'up 1',
    'a:b{} -1.5e-3 1700000000000',
    'a{b="} # {\\" 1",c="\\\\",} +Inf',
    'a {b="\u2028"}NaN',
    '{"a.b",c="d"} .5',
  ])
    assert.equal(toTextFormat(line, false), `${line}\n`);
});

test('OpenMetrics loses its exemplars, its own types and its end, and its seconds become milliseconds', () => {
  const page = ['# TYPE build info', 'a_total 1 # {id="7"} 1 2.5', 'b{c=" # {"} 2 1700000000.25 # {id="8"} 1', '# EOF'];
  assert.equal(page.map((line) => toTextFormat(line, true)).join(''), 'a_total 1\nb{c=" # {"} 2 1700000000250\n');
});

test('what Prometheus could not read is refused', () => {
  for (const line of ['OK', 'up1', 'hello world', '{"status":"up"}', 'a{b="c} 1', 'a.b 1', 'a 1 1.5', '<html>'])
    assert.equal(toTextFormat(line, false), undefined, line);
});
