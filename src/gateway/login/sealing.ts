// Text that a browser carries for us, and can neither read nor alter.
//
// Version 1 is `1.` and the base64url of a 16-byte salt, the AES-256-GCM ciphertext of JSON, and its tag. Each value has
// a key of its own, so that no number of them wears the application's key out.
import { createCipheriv, createDecipheriv, createHmac, randomBytes } from 'node:crypto';
import { parseJsonObject } from '../../base/json.ts';

/** What is sealed for one does not open for the other. */
type Purpose = 'session' | 'state';

const VERSION = '1.';
const CIPHER = 'aes-256-gcm';
const SALT_BYTES = 16;
const TAG_BYTES = 16;
const IV = Buffer.alloc(12);

const keyFor = (key: Uint8Array, purpose: Purpose, salt: Buffer): Buffer =>
  createHmac('sha256', key).update(`${VERSION}${purpose}.`).update(salt).digest();

export function seal(key: Uint8Array, purpose: Purpose, content: object): string {
  const salt = randomBytes(SALT_BYTES);
  const cipher = createCipheriv(CIPHER, keyFor(key, purpose, salt), IV);
  const parts = [salt, cipher.update(JSON.stringify(content)), cipher.final(), cipher.getAuthTag()];
  return VERSION + Buffer.concat(parts).toString('base64url');
}

/** Nothing unless `seal` made exactly this text, with this key and purpose. */
export function unseal(key: Uint8Array, purpose: Purpose, text: string): object | undefined {
  const bytes = Buffer.from(text.slice(VERSION.length), 'base64url');
  // Node's decoder passes over what is not base64.
  if (bytes.length <= SALT_BYTES + TAG_BYTES || VERSION + bytes.toString('base64url') !== text) return undefined;
  const decipher = createDecipheriv(CIPHER, keyFor(key, purpose, bytes.subarray(0, SALT_BYTES)), IV);
  decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
  const plain = decipher.update(bytes.subarray(SALT_BYTES, -TAG_BYTES));
  try {
    decipher.final();
  } catch {
    return undefined;
  }
  return parseJsonObject(plain.toString());
}
