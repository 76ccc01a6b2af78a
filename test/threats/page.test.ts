// In docs/threat-model.md, a link to a test file has the start of a test's name as its text.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';

const PAGE = new URL('../../docs/threat-model.md', import.meta.url);
/** The first argument of `test`, or a key in a table of cases. */
const NAMES = /\btest\(\s*(['"])(.+?)\1,|^ +(['"])(.+)\3: \{$/gm;

const namesIn = (file: string) =>
  [...fs.readFileSync(new URL(file, PAGE), 'utf8').matchAll(NAMES)].map((match) => match[2] ?? match[4]);

test('each "cannot" of the threat model names tests that exist', () => {
  const rows = fs.readFileSync(PAGE, 'utf8').match(/^\| (?!It cannot|-).*/gm);
  assert.ok(rows);
  for (const row of rows) {
    const links = [...row.matchAll(/\[([^\]]+)\]\((\S+\.test\.ts)\)/g)];
    assert.ok(links.length > 0, `no test is named in: ${row}`);
    for (const [, start, file] of links)
      assert.equal(namesIn(file).filter((name) => name.startsWith(start)).length, 1, `"${start}" in ${file}`);
  }
});
