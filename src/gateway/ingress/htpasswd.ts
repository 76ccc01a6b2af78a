// The password hashes of htpasswd files.
import { createHash, timingSafeEqual } from 'node:crypto';
import { createRequire } from 'node:module';
import bcrypt from 'bcryptjs';
import { verify as verifyShaCrypt } from 'unixcrypt';
import { fromWireText, toWireText } from '../../policy/wire-text.ts';

type Crypt = (password: string, salt: string) => string;

// Neither has types that fit.
const load = createRequire(import.meta.url);
const md5Crypt = load('apache-md5') as Crypt;
const desCrypt = load('unix-crypt-td-js') as Crypt;

const SHA1_LENGTH = 20;

const digest = (algorithm: string, bytes: string): Buffer => createHash(algorithm).update(bytes, 'latin1').digest();
const same = (a: string, b: string): boolean => timingSafeEqual(digest('sha256', a), digest('sha256', b));

function matchesSha1(password: string, encoded: string): boolean {
  const stored = Buffer.from(encoded, 'base64').toString('latin1');
  return same(digest('sha1', password + stored.slice(SHA1_LENGTH)).toString('latin1'), stored.slice(0, SHA1_LENGTH));
}

/** `password` has one character for each byte. A hash of an unknown kind, or a damaged one, matches nothing. */
export function matchesHash(password: string, hash: string): boolean {
  try {
    if (/^\$2[aby]\$/.test(hash)) return bcrypt.compareSync(fromWireText(password), hash);
    if (/^\$(?:apr1|1)\$/.test(hash)) return same(md5Crypt(password, hash), hash);
    if (/^\$[56]\$/.test(hash)) return verifyShaCrypt(fromWireText(password), hash);
    if (/^\{S?SHA\}/.test(hash)) return matchesSha1(password, hash.slice(hash.indexOf('}') + 1));
    if (hash.startsWith('{PLAIN}')) return same(password, toWireText(hash.slice('{PLAIN}'.length)));
    return /^[./0-9A-Za-z]{13}$/.test(hash) && same(desCrypt(password, hash.slice(0, 2)), hash);
  } catch {
    return false;
  }
}
