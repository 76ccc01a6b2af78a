import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { canonicalAddress, parseIp } from '../../src/base/address.ts';
import { readProxyHeader } from '../../src/gateway/proxy-protocol.ts';

const SIGNATURE = '0d0a0d0a000d0a515549540a';
const RUNS = { seed: 9, numRuns: 1000 };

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

test('a header is read once it is whole, and nothing after it', () => {
  const reads = fc.property(headers, fc.uint8Array(), fc.nat(), ({ bytes, origin }, rest, cut) => {
    assert.equal(readProxyHeader(bytes.subarray(0, cut % bytes.length)), 'incomplete');
    assert.deepEqual(readProxyHeader(Buffer.concat([bytes, rest])), { length: bytes.length, origin });
  });
  fc.assert(reads, RUNS);
});

test('a damaged header gives a real address or none, and is never waited on for ever', () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const survives = fc.property(headers, damage, fc.nat(255), ({ bytes }, changes, filler) => {
    const damaged = Buffer.concat([bytes, Buffer.alloc(4096, filler)]);
    for (const [place, byte] of changes) damaged[place % bytes.length] = byte;
    const result = readProxyHeader(damaged);
    assert.notEqual(result, 'incomplete');
    if (typeof result === 'string') return;
    assert.ok(result.length <= 4096);
    assert.ok(!result.origin || (parseIp(result.origin.address) && result.origin.destinationPort <= 65_535));
  });
  fc.assert(survives, { ...RUNS, numRuns: 3000 });
});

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
