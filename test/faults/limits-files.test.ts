// Files that would cost a careless reader all its memory, given to `weft validate` with little.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { after, test } from 'node:test';
import { resource, WeftProcess } from '../support/mesh.ts';

const HEAP_MB = 384;
const RESIDENT_MB = 512;
const REPORT_PEAK = "process.on('exit',()=>console.error('peak',process.resourceUsage().maxRSS))";

const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-test-'));
after(() => fs.rmSync(directory, { recursive: true }));

const lines = (count: number, make: (i: number) => string) =>
  Array.from({ length: count }, (_, i) => make(i)).join('\n');
const tenOf = (i: number) => Array(10).fill(`*a${i}`).join();
const routeBy = (regex: string) => {
  const http = [{ match: [{ uri: { regex } }], route: [{ destination: { host: 'web' } }] }];
  return JSON.stringify(resource('VirtualService', 'web', { hosts: ['web'], http }));
};
const NAMELESS = '{apiVersion: v1, kind: Service}\n---\n';

const HOSTILE: [what: string, content: () => string, refusal: RegExp][] = [
  [
    'an alias bomb',
    () => `a0: &a0 [x]\n${lines(30, (i) => `a${i + 1}: &a${i + 1} [${tenOf(i)}]`)}`,
    /aliases expand to more than/,
  ],
  [
    'a merge bomb',
    () => `a0: &a0 {x: 1}\n${lines(30, (i) => `a${i + 1}: &a${i + 1} {k${i}: [${tenOf(i)}], <<: [${tenOf(i)}]}`)}`,
    /aliases expand to more than/,
  ],
  [
    'a long text with many aliases',
    () => `a: &a ${'x'.repeat(1 << 20)}\nb: [${'*a,'.repeat(10_000)}]`,
    /aliases expand to more than/,
  ],
  ['deep brackets', () => '['.repeat(5_000_000), /nested more than 100 levels/],
  ['deep indentation', () => lines(3000, (i) => `${' '.repeat(i)}a:`), /nested more than 100 levels/],
  ['a document of too many tokens', () => `[${'1,'.repeat(4_000_000)}]`, /at most 2000000 tokens/],
  ['a file full of errors', () => NAMELESS.repeat(100_000), /too many errors/],
  ['a long regex', () => routeBy('a'.repeat(2000)), /at most 1024 bytes/],
  ['a short regex with a huge program', () => routeBy('[ab]{1000}'.repeat(100)), /at most 32768 instructions/],
];

async function assertRefused(file: string, refusal: RegExp) {
  const NODE_OPTIONS = `--max-old-space-size=${HEAP_MB} --import=data:text/javascript,${REPORT_PEAK}`;
  const weft = new WeftProcess(['validate', '-f', file], { env: { NODE_OPTIONS } });
  assert.equal(await weft.finished, 1, weft.stderr.slice(0, 1000));
  const output = weft.stdout + weft.stderr;
  assert.match(output, refusal);
  assert.ok(output.includes(path.basename(file)));
  const peak = Number(/^peak (\d+)$/m.exec(weft.stderr)?.[1]) / 1024;
  assert.ok(peak < RESIDENT_MB, `it took ${peak} MB`);
}

for (const [what, content, refusal] of HOSTILE) {
  test(`${what} is refused, by name and cause`, async () => {
    const file = path.join(directory, 'hostile.yaml');
    fs.writeFileSync(file, content());
    await assertRefused(file, refusal);
  });
}

test('a file of 8 GiB is refused without being read', async () => {
  const file = path.join(directory, 'sparse.yaml');
  fs.writeFileSync(file, '');
  fs.truncateSync(file, 2 ** 33);
  await assertRefused(file, /at most 16 MiB/);
});
