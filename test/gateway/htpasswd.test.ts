import assert from 'node:assert/strict';
import { test } from 'node:test';
import { matchesHash } from '../../src/gateway/ingress/htpasswd.ts';
import { toWireText } from '../../src/policy/wire-text.ts';

/** Made by libxcrypt and OpenSSL. */
const HASHES = [
  '$2y$04$abcdefghijklmnopqrstuum174eFeoTj0DHmtuueFaS3Wde4P7wHG',
  '$1$abcdefgh$6qENbeetgn0exf.OCTQaP0',
  '$5$rounds=1000$abcdefgh$bxXyfpxAtmGM7NYOgQpui7aFu2BOgnLGhSaHRYwyvOA',
  '$6$abcdefgh$iiBW30h6MQUpgkXT9F87NVy6FIbloKXQmfPH87w2UkYa6T8cikoVXkyDCmOccwyrz69xvCZIs4Q.UiGV4ZRkv.',
  'abRy4/6THFs9U',
  '$apr1$abcdefgh$rRdIxwY5XRHT4TMtBPZn.0',
  '{SHA}I7dElEdfX4dJgLdnbVEeI9iG2mQ=',
  '{SSHA}kDJH43m4r76VNznhYS+DfYAWbO9zYWx0',
  '{PLAIN}pässword',
];

test('each kind of hash matches its password and no other', () => {
  for (const hash of HASHES) {
    assert.deepEqual([matchesHash(toWireText('pässword'), hash), matchesHash('password', hash)], [true, false], hash);
  }
});

test('a hash that is damaged or of no known kind matches nothing, not even itself', () => {
  for (const hash of ['', 'secret', '{SHA}', '$apr1$', '$2y$04$short', '$6$rounds=x$a$b', '$9$a$b']) {
    assert.deepEqual([matchesHash(hash, hash), matchesHash('', hash)], [false, false], hash);
  }
});
