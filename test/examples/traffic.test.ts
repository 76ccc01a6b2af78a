import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { describe, test } from 'node:test';
import { promisify } from 'node:util';

const run = (name) => promisify(execFile)(process.execPath, ['examples/run.mjs', name], { timeout: 120_000 });

/** Each line of the example's output must match, with runs of spaces read as one. */
async function assertPrints(name, lines) {
  const { stdout } = await run(name);
  assert.match(stdout.replace(/ +/g, ' '), new RegExp(`^${lines.join('\n')}\n$`));
}

describe('the traffic examples', { concurrency: 2 }, () => {
  test('canary', () =>
    assertPrints('canary', [
      'The tester: reviews-v2 x10',
      '100 users at 90:10: reviews-v1 x92, reviews-v2 x8',
      'The same users at 50:50: reviews-v1 x54, reviews-v2 x46',
      'Those who already had v2: reviews-v2 x8',
    ]));

  test('sticky-sessions', () =>
    assertPrints('sticky-sessions', [
      '(?<pinned>cart-.) answers first, with Set-Cookie: cart-session=v1.*Max-Age=3600.*',
      'New visitors: cart-1 x\\d+, cart-2 x\\d+',
      'The session: \\k<pinned> x30',
      'New visitors while \\k<pinned> drains: (?!\\k<pinned>)(?<other>cart-.) x30',
      'The session while \\k<pinned> drains: \\k<pinned> x30',
      'The session after \\k<pinned> has left: \\k<other> x30',
    ]));

  test('circuit-breaker', () =>
    assertPrints('circuit-breaker', [
      'Both are healthy: payments-1 x10, payments-2 x10',
      '10 slow requests at once: HTTP 503 x6, payments-1 x2, payments-2 x2',
      // On a slow machine the ejection may run out, and a second one follow.
      'payments-2 fails, and is ejected: HTTP 500 x[3-6], payments-1 x1[4-7]',
      'It has recovered, and is back: payments-1 x10, payments-2 x10',
    ]));

  test('failover', () =>
    assertPrints('failover', [
      'A client in zone eu-1: search-eu-1 x20',
      'Its zone fails: search-eu-2 x20',
      'Its whole region fails: search-us x20',
      'Its zone has recovered: search-eu-1 x20',
    ]));

  test('ingress', () =>
    assertPrints('ingress', [
      'New visitors: shop-1 x\\d, shop-2 x\\d',
      'One with a cookie: shop-. x10',
      'The admin pages, from outside the office: HTTP 403 x10',
      'Another host: HTTP 404 x10',
    ]));

  test('an unknown name lists the examples', () => assert.rejects(run('nothing'), { code: 2, stderr: /canary\|/ }));
});
