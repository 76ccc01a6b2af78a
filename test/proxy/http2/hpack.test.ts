import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { HpackDecoder } from '../../../src/proxy/http2/hpack-decoder.ts';
import { HpackEncoder } from '../../../src/proxy/http2/hpack-encoder.ts';
import { fuzz } from '../../support/fuzz.ts';

function decode(decoder, bytes) {
  const fields = [];
  decoder.decode(bytes, 0, bytes.length, { add: ({ name, value }) => fields.push([name, value]) });
  return fields;
}

function encode(encoder, fields) {
  encoder.begin();
  for (const [name, value] of fields) encoder.add(name, value);
  return Buffer.from(encoder.block.subarray(0, encoder.length));
}

test('decodes the Huffman requests of RFC 7541 C.4', () => {
  const decoder = new HpackDecoder();
  const blocks = [
    '828684418cf1e3c2e5f23a6ba0ab90f4ff',
    '828684be5886a8eb10649cbf',
    '828785bf408825a849e95ba97d7f8925a849e95bb8e8b4bf',
  ];
  assert.deepEqual(
    blocks.map((hex) => decode(decoder, Buffer.from(hex, 'hex')).flat().join(' ')),
    [
      ':method GET :scheme http :path / :authority www.example.com',
      ':method GET :scheme http :path / :authority www.example.com cache-control no-cache',
      ':method GET :scheme https :path /index.html :authority www.example.com custom-key custom-value',
    ],
  );
});

test('refuses broken blocks', () => {
  for (const hex of [
    '80',
    'be',
    'ff',
    'ffffffffff7f',
    '40',
    '4005',
    '41',
    '3fe21f',
    '8220',
    '4181ff',
    '418100',
    '4184ffffffff',
  ]) {
    assert.throws(() => decode(new HpackDecoder(), Buffer.from(hex, 'hex')), { code: 9 }, hex);
  }
});

test('what repeats costs a byte, and unique values do not push it out', () => {
  const encoder = new HpackEncoder();
  const steady = [
    [':authority', 'shop.default'],
    [':path', '/cart'],
    ['user-agent', 'a client'],
    ['x-tenant', 'blue'],
  ];
  for (let i = 0; i < 2; i++) encode(encoder, steady);
  for (let i = 0; i < 2000; i++) encode(encoder, [['x-request-id', `6f1c2a9e-77b1-4c1d-9a55-${1e11 + i * 7919}`]]);
  assert.equal(encode(encoder, steady).length, steady.length);
});

test('credentials and short cookies are never indexed', () => {
  const encoder = new HpackEncoder();
  for (const field of [
    ['authorization', 'Bearer '.padEnd(60, 'x')],
    ['proxy-authorization', 'x'],
    ['cookie', 'id=7'],
  ]) {
    for (let i = 0; i < 3; i++) assert.equal(encode(encoder, [field])[0] & 0xf0, 0x10);
  }
});

const field = fc.tuple(
  fc.constantFrom(':path', 'accept', 'cookie', 'x-a', 'x-b', 'x-c'),
  fc
    .tuple(fc.constantFrom('a', 'b', '/'), fc.constantFrom(0, 1, 30, 127, 500, 900, 20_000))
    .map(([text, count]) => text.repeat(count)),
);
const step = fc.record({
  limits: fc.array(fc.constantFrom(0, 200, 4096, 4096, 1e6), { maxLength: 2 }),
  fields: fc.array(field, { maxLength: 40, size: 'max' }),
});

fuzz(
  'encoder and decoder stay in step through evictions and changes of size',
  { runs: 100 },
  [fc.array(step)],
  (steps) => {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
    for (const { limits, fields } of steps) {
      for (const limit of limits) encoder.limitTable(limit);
      assert.deepEqual(decode(decoder, encode(encoder, fields)), fields);
    }
  },
);
