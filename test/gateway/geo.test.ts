import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { test } from 'node:test';
import { InputError } from '../../src/base/errors.ts';
import { openGeoDatabase } from '../../src/gateway/metrics/geo.ts';

/** MaxMind's encoding of short strings, doubles, small integers and maps. */
function encode(value): Buffer {
  if (typeof value === 'string') return Buffer.concat([Buffer.of(0x40 | value.length), Buffer.from(value)]);
  if (Number.isInteger(value)) return Buffer.of(0xa1, value);
  if (typeof value === 'number') return Buffer.of(0x68, ...Buffer.from(Float64Array.of(value).buffer).reverse());
  return Buffer.concat([Buffer.of(0xe0 | Object.keys(value).length), ...Object.entries(value).flat().map(encode)]);
}

test("a client's place comes from a MaxMind file", async (t) => {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-geo-'));
  t.after(() => fs.rmSync(directory, { recursive: true }));
  const file = path.join(directory, 'city.mmdb');
  await assert.rejects(openGeoDatabase(file), InputError);
  const database = [
    // One node: the lower half of IPv4 has the record, and the upper half none.
    Buffer.of(0, 0, 17, 0, 0, 1),
    Buffer.alloc(16),
    encode({ city: { names: { en: 'Hirtshals' } }, location: { latitude: 57.64911, longitude: 10.40744 } }),
    Buffer.from('\xab\xcd\xefMaxMind.com', 'latin1'),
    encode({ node_count: 1, record_size: 24, ip_version: 4, binary_format_major_version: 2, build_epoch: 1 }),
  ];
  fs.writeFileSync(file, Buffer.concat(database));
  const locate = await openGeoDatabase(file);
  assert.deepEqual([locate('10.0.0.1'), locate('192.0.2.1')], ['geohash="u4pru",place="Hirtshals"', undefined]);
});
