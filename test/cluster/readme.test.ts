import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import packageJson from '../../package.json' with { type: 'json' };
import { IMAGE, run, WEFT } from './support/kubectl.ts';
import { Namespace, reporting } from './support/namespace.ts';
import { app, call, OUTSIDE, pod, serving } from './support/workloads.ts';

const section =
  fs
    .readFileSync('README.md', 'utf8')
    .split(/^## /m)
    .find((text) => text.startsWith('Kubernetes\n')) ?? '';
const blocks = [...section.matchAll(/^```\w+\n(.*?)^```/gms)].map(([, text]) => text);
const stepsAt = blocks.findIndex((text) => text.startsWith('weft install'));
const withoutCounts = (text: string) => text.replace(/\d+ (went )?to/g, 'N $1to');

test("the README's steps run as written, and a pod outside the mesh is refused", (t) => {
  const shop = new Namespace('shop');
  t.after(() => shop.remove());
  return reporting(shop, async () => {
    const script = `IMAGE=$0 WEFT=$1; weft() { node "$WEFT" "$@"; }\n${blocks[stepsAt]}`;
    const output = await run('bash', ['-euo', 'pipefail', '-c', script, IMAGE, WEFT]);
    const tour = output.slice(output.indexOf('mTLS:'));
    assert.equal(withoutCounts(tour), withoutCounts(blocks[stepsAt + 1]));
    // A quarter of 200, give or take six standard deviations.
    const canary = Number(/^Canary: .* and (\d+) to v2/m.exec(tour)?.[1]);
    assert.ok(canary >= 13 && canary <= 87, tour);
    assert.match(tour, /^Session: .* (50 went .* 0|0 went .* 50) to v2/m);

    await shop.apply(pod('outsider', [serving(app('ledger'))], { labels: OUTSIDE }));
    await shop.waitFor('pod/outsider');
    assert.match((await call(shop, 'outsider', 'http://catalog')).error, /ECONNRESET|UND_ERR_SOCKET/);
    const facts = await shop.exec(
      'outsider',
      'sh',
      '-c',
      'id -u; weft --version; node -p "parseInt(process.versions.node)"',
    );
    assert.equal(facts, `65532\n${packageJson.version}\n24\n`);
  });
});
