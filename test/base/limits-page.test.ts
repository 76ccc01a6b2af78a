// Each value in docs/limits.md is a link whose title names its constant. This holds the two together.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import { MAX_HEAD_BYTES } from '../../src/proxy/message.ts';

const PAGE = new URL('../../docs/limits.md', import.meta.url);
const UNITS = { '': 1, '%': 1, bytes: 1, KiB: 2 ** 10, MiB: 2 ** 20, ms: 1, s: 1000, min: 60_000, h: 3_600_000 };

/** In bytes or milliseconds, if it has a unit. */
function constantIn(file: string, name: string) {
  const source = fs.readFileSync(new URL(file, PAGE), 'utf8');
  const [, expression] = new RegExp(`(?:const ${name} =|^  ${name}:) ([^;,]+)[;,]`, 'm').exec(source) ?? [];
  const scale = name.endsWith('_SECONDS') ? UNITS.s : name.endsWith('Mebibytes') ? UNITS.MiB : 1;
  return expression && runInNewContext(expression, { MAX_HEAD_BYTES }) * scale;
}

test('the page of limits gives the values that the code has', () => {
  const page = fs.readFileSync(PAGE, 'utf8');
  const links = [...page.matchAll(/\[([\d,.]+) ?([\w%]*)\]\((\S+) '(\w+)'\)/g)];
  assert.equal(links.length, page.split('](../src/').length - 1, 'a link to the source is malformed');
  const stale = links.filter(
    ([, number, unit, file, name]) => Number(number.replaceAll(',', '')) * UNITS[unit] !== constantIn(file, name),
  );
  assert.deepEqual(
    stale.map(([link]) => link),
    [],
  );
});
