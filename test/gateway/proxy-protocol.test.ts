import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { canonicalAddress, parseIp } from '../../src/base/address.ts';
import { readProxyHeader } from '../../src/gateway/proxy-protocol.ts';
import { bytesOf, damaged, fuzz, place } from '../support/fuzz.ts';

const SIGNATURE = '0d0a0d0a000d0a515549540a';

const hex = (value: number | bigint, bytes: number) => value.toString(16).padStart(2 * bytes, '0');
const version2 = (kind: string, body: string) => Buffer.from(SIGNATURE + kind + hex(body.length / 2, 2) + body, 'hex');

const port = fc.integer({ min: 0, max: 65_535 });
const ipV6 = fc.ipV6().filter((address) => parseIp(address)?.bits === 128);
const headers = fc
  .tuple(fc.oneof(fc.ipV4(), ipV6), port, port, fc.option(fc.uint8Array({ maxLength: 40 })))
  .map(([address, sourcePort, destinationPort, extensions]) => {
    const { bits, value } = parseIp(address) ?? assert.fail(address);
    const ends = hex(value, bits / 8).repeat(2) + hex(sourcePort, 2) + hex(destinationPort, 2);
    const [family, own] = bits === 32 ? [4, '10.0.0.1'] : [6, '::1'];
    const bytes = extensions
      ? version2(bits === 32 ? '2111' : '2121', ends + Buffer.from(extensions).toString('hex'))
      : Buffer.from(`PROXY TCP${family} ${address} ${own} ${sourcePort} ${destinationPort}\r\n`);
    return { bytes, origin: { address: canonicalAddress(address), destinationPort } };
  });

fuzz(
  'a header is read once it is whole, and nothing after it',
  { runs: 500 },
  [headers, fc.uint8Array(), place],
  ({ bytes, origin }, rest, cut) => {
    assert.equal(readProxyHeader(bytes.subarray(0, cut % bytes.length)), 'incomplete');
    assert.deepEqual(readProxyHeader(Buffer.concat([bytes, rest])), { length: bytes.length, origin });
  },
);

fuzz(
  'a damaged header gives a real address or none, in any split, and is never waited on for ever',
  { runs: 2000, reaches: ['malformed', 'client'] },
  [damaged(headers.map(({ bytes }) => bytes.toString('latin1'))), fc.nat(255), fc.noBias(fc.nat(120))],
  (text, filler, cut, reach) => {
    const bytes = Buffer.concat([bytesOf(text), Buffer.alloc(4096, filler)]);
    const [result, early] = [readProxyHeader(bytes), readProxyHeader(bytes.subarray(0, cut))];
    assert.notEqual(result, 'incomplete');
    if (early !== 'incomplete') assert.deepEqual(early, result);
    if (typeof result === 'string') return reach(result);
    if (result.origin) reach('client');
    assert.ok(result.length <= 4096);
    assert.ok(!result.origin || (parseIp(result.origin.address) && result.origin.destinationPort <= 65_535));
  },
);

test('a balancer that speaks for itself names no client', () => {
  assert.deepEqual(readProxyHeader(Buffer.from('PROXY UNKNOWN ::1 ::1 1 2\r\n')), { length: 27 });
  assert.deepEqual(readProxyHeader(version2('2011', '01'.repeat(12))), { length: 28 });
});

test('what the specification forbids is refused', () => {
  const lines = ['TCP4 ::1 ::1 1 2\r', 'TCP4 1.1.1.1 1.1.1.1 1 65536\r', 'TCP4 01.1.1.1 1.1.1.1 1 2\r', 'UNKNOWN'];
  const wrong = [
    ...lines.map((line) => Buffer.from(`PROXY ${line}\n`)),
    Buffer.from('GET'),
    version2('2111', '01'),
    version2('1100', ''),
  ];
  for (const bytes of wrong) assert.equal(readProxyHeader(bytes), 'malformed', bytes.toString());
});
