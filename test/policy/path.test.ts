import assert from 'node:assert/strict';
import { test } from 'node:test';
import { PathNormalization } from '#proto/proxy';
import { normalizePath } from '../../src/policy/path.ts';
import { fuzz, joined, oneOf, textOf } from '../support/fuzz.ts';

const { UNSPECIFIED: BASE, NONE, MERGE_SLASHES, DECODE_AND_MERGE_SLASHES, UNRECOGNIZED } = PathNormalization;

test('each mode normalizes as far as it says', () => {
  const cases = [
    [BASE, '/a/b', '/a/b'],
    [BASE, '*', '*'],
    [BASE, '/a/../b/./c', '/b/c'],
    [BASE, '/../../a/..', '/'],
    [BASE, '/a/b/.', '/a/b/'],
    [BASE, '/.well-known/..x', '/.well-known/..x'],
    [BASE, '/x/%2e%2E/%61dmin%7e', '/admin~'],
    [BASE, '/x\\..\\admin', '/admin'],
    [BASE, '//a%2Fb%5c%20%252e', '//a%2Fb%5c%20%252e'],
    [BASE, '/%%32%65%%32%65/100%', '/%252e%252e/100%'],
    [NONE, '/a/../%61', '/a/../%61'],
    [MERGE_SLASHES, '//a///b%2f', '/a/b%2f'],
    [DECODE_AND_MERGE_SLASHES, '/x%2f..%5C%2Fadmin', '/admin'],
    [UNRECOGNIZED, '/x%2f..//admin', '/admin'],
    [BASE, '/admin%00.png', undefined],
    [NONE, '/admin#x', undefined],
  ] as const;
  for (const [mode, path, expected] of cases) assert.equal(normalizePath(path, mode), expected, `${mode} ${path}`);
});

const pathsOf = (...pieces) => joined('/', textOf(pieces, 12));
const escaped = pathsOf(
  '/',
  '\\',
  '.',
  '..',
  '%',
  '%2e',
  '%2F',
  '%5c',
  '%32',
  '%65',
  '%66',
  '%30',
  '0',
  '2',
  'e',
  'f',
  'a',
);

fuzz(
  'a second proxy leaves a normalized path as it is',
  { runs: 3000 },
  [escaped, oneOf(BASE, MERGE_SLASHES, DECODE_AND_MERGE_SLASHES)],
  (path, mode) => {
    const once = normalizePath(path, mode);
    if (once === undefined) return assert.match(path, /%00/);
    assert.equal(normalizePath(once, mode), once);
    assert.doesNotMatch(once, /\\|\/(\.|%2e){1,2}(\/|$)/i);
  },
);

fuzz(
  'dot segments resolve as they do in a URL',
  { runs: 1000 },
  [pathsOf('/', '\\', '/./', '/../', '/..', 'a', 'b')],
  (path) => assert.equal(normalizePath(path, BASE), new URL(`http://host${path}`).pathname),
);
