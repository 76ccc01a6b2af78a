// The one harness of the parsers' fuzz tests. `npm run fuzz` finds each test file that imports it.
//
//   fuzz('a header is read or refused', { runs: 500, reaches: ['read'] }, [damaged(header)], (text, reach) => {
//     if (readHeader(text)) reach('read');
//   });
import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';

const { FUZZ_SEED = '1', FUZZ_SCALE = '1', FUZZ_RUNS } = process.env;
/** An input takes milliseconds, and one that costs the square of its length takes seconds. This is CPU time, not wall. */
const HANG_MS = 1500;

interface Plan {
  /** How many inputs `npm test` tries. */
  runs: number;
  /** States that some input must reach, so that a generator cannot go shallow unnoticed. */
  reaches?: string[];
}

/** `check` gets one value from each of `inputs`, and then `reach`. It fails by throwing. */
export function fuzz(title: string, { runs, reaches = [] }: Plan, inputs: fc.Arbitrary<unknown>[], check) {
  const numRuns = Number(FUZZ_RUNS ?? runs * Number(FUZZ_SCALE));
  void test(`fuzz: ${title}`, async (t) => {
    const reached: Record<string, number> = {};
    const reach = (state: string) => void (reached[state] = (reached[state] ?? 0) + 1);
    const property = fc.asyncProperty(fc.tuple(...inputs), async (values) => {
      const before = process.cpuUsage();
      await check(...values, reach);
      const ms = Math.round(process.cpuUsage(before).user / 1000);
      assert.ok(ms < HANG_MS, `one input took ${ms} ms of CPU`);
    });
    const result = await fc.check(property, { seed: Number(FUZZ_SEED), numRuns });
    if (result.failed) {
      const size = FUZZ_RUNS ? `FUZZ_RUNS=${FUZZ_RUNS}` : `FUZZ_SCALE=${FUZZ_SCALE}`;
      const replay = `FUZZ_SEED=${FUZZ_SEED} ${size} npm test -- ${path.relative('', process.argv[1])}`;
      const input = fc.stringify(result.counterexample?.[0]).slice(0, 4000);
      throw new Error(`Input: ${input}\nReplay: ${replay}`, { cause: result.errorInstance });
    }
    if (FUZZ_SCALE !== '1') t.diagnostic(`${numRuns} inputs ${reaches.length > 0 ? JSON.stringify(reached) : ''}`);
    const missed = reaches.filter((state) => !reached[state]);
    if (numRuns >= runs) assert.deepEqual(missed, [], `no input reached: ${missed.join(', ')}`);
  });
}

export const oneOf = <T>(...values: T[]) => fc.constantFrom(...values);
export const upTo = <T>(maxLength: number, item: fc.Arbitrary<T>) => fc.array(item, { maxLength, size: 'max' });
/** Up to `most` of these pieces, one after another. */
export const textOf = (pieces: Iterable<string>, most: number, least = 0) =>
  fc.string({ unit: oneOf(...pieces), minLength: least, maxLength: most, size: 'max' });
export const joined = (...parts: (string | fc.Arbitrary<string>)[]) =>
  fc.tuple(...parts.map((part) => (typeof part === 'string' ? fc.constant(part) : part))).map((all) => all.join(''));

/** Bytes are text here, one character for each. */
export const bytesOf = (text: string) => Buffer.from(text, 'latin1');
export const anyByte = fc
  .oneof(fc.nat(9), oneOf(10, 13, 32, 127, 128, 160, 255), fc.nat(255))
  .map((code) => String.fromCharCode(code));
/** Evenly spread, where fast-check would favour the ends. */
export const place = fc.noBias(fc.nat(0xffff));

/** With up to `most` characters replaced by a splice, deleted, or preceded by one. */
export function damaged(original: fc.Arbitrary<string>, splice = anyByte, most = 3) {
  const edit = fc.tuple(place, fc.nat(1), fc.oneof({ arbitrary: splice, weight: 7 }, fc.constant('')));
  return fc.tuple(original, upTo(most, edit)).map(([text, edits]) =>
    edits.reduce((now, [at, cut, piece]) => {
      const index = at % (now.length + 1);
      return now.slice(0, index) + piece + now.slice(index + cut);
    }, text),
  );
}

/** The sizes of successive reads, used in turn. */
export const readSizes = fc.array(oneOf(1, 2, 3, 5, 9, 17, 31, 64, 200, 2047, 65_536), { minLength: 1, maxLength: 4 });

export function* inReads(text: string, sizes: number[]) {
  for (let at = 0, turn = 0; at < text.length; turn++) yield text.slice(at, (at += sizes[turn % sizes.length]));
}
