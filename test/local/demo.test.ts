import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { randomSubnet, WeftProcess } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';

const shell = (line: string) =>
  execFileSync('sh', ['-c', line], { encoding: 'utf8', stdio: 'pipe', env: { PATH: process.env.PATH } });

for (const flags of [[], ['--single-address']]) {
  test(`the demo shows the shop, and its suggestions work ${flags.join('')}`, needs('curl'), async (t) => {
    const demo = new WeftProcess(['demo', '--address', `${randomSubnet()}.1`, ...flags]);
    t.after(() => demo.kill());
    await demo.printed(/^weft: ready$/m);
    assert.match(demo.stdout, /Orders, as shown to spiffe:\/\/cluster.local\/ns\/shop\/sa\/storefront/);
    assert.match(demo.stdout, /tester":\s+v2: 40\n/);
    assert.match(demo.stdout, /crawler -> catalog: 200 OK\s+crawler -> orders: 403 RBAC: access denied/);
    assert.equal(new Set(demo.stdout.match(/(?<=http:\/\/)127[\d.]+/g)).size, flags.length > 0 ? 1 : 6);
    const [dashboard] = await demo.printed(/http:\S+:15014\//);
    assert.match(shell(`curl -s ${dashboard}`), /<title>Weft/);

    const [front, tester, crawler] = demo.stdout.match(/(?<=^ +)curl .*/gm) ?? [];
    assert.match(shell(front), /^Catalog v[12]\n/);
    assert.match(shell(tester), /^Catalog v2\n/);
    assert.equal(shell(crawler), 'RBAC: access denied');
    const [policy] = await demo.printed(/\S+security\.yaml/);
    fs.writeFileSync(policy, fs.readFileSync(policy, 'utf8').replace('# - cluster.local', '- cluster.local'));
    await eventually(() => assert.match(shell(crawler), /Linen towel/));

    // As a terminal does it.
    process.kill(-Number(demo.child.pid), 'SIGINT');
    assert.equal(await demo.finished, 0);
    assert.equal(fs.existsSync(policy), false);
    assert.doesNotMatch(demo.stderr, /restarted|"error"/);
  });
}
