import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { parse } from 'yaml';
import { DEFAULT_VALUES, readValues } from '../../src/install/values.ts';
import { read } from '../resources/fixtures.ts';

const examples = fs
  .readdirSync('docs')
  .filter((page) => page.endsWith('.md'))
  .flatMap((page) =>
    Array.from(fs.readFileSync(`docs/${page}`, 'utf8').matchAll(/^```yaml\n(.*?)^```/gms), ([, text]) => ({
      page,
      text,
    })),
  );
const isWhole = ({ text }) => /^apiVersion:/m.test(text);

test('every whole resource in the manual is valid, without a warning', () => {
  const whole = examples.filter(isWhole);
  assert.notEqual(whole.length, 0);
  for (const { page, text } of whole) {
    const { messages, resources, documents } = read(text);
    assert.deepEqual(messages, [], page);
    assert.equal(resources.length, documents, `${page} has a kind that Weft does not read`);
  }
});

test('every file of install values in the manual is valid', () => {
  const values = examples.filter(
    (example) => !isWhole(example) && Object.keys(parse(example.text)).some((key) => key in DEFAULT_VALUES),
  );
  assert.notEqual(values.length, 0);
  for (const { page, text } of values)
    assert.doesNotThrow(() => readValues([{ name: page, bytes: Buffer.from(text) }]));
});
