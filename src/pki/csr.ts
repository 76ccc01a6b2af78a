// Certificate requests (PKCS #10). They carry a public key and prove its possession; any name in one is ignored.
import { createPublicKey, type KeyObject } from 'node:crypto';
import { messageOf } from '../base/errors.ts';
import * as der from './der.ts';
import { assertSupportedKey, publicKeyInfo, signEnvelope, verifyEnvelope } from './keys.ts';

const MAX_CSR_BYTES = 8192;

export function createCsr(key: KeyObject): Buffer {
  return signEnvelope(der.sequence(der.integer(0), der.sequence(), publicKeyInfo(key), der.tagged(0, [])), key);
}

/** The public key of a request in DER, if the request is signed by it. */
export function readCsr(csr: Buffer): KeyObject | Error {
  if (csr.length > MAX_CSR_BYTES) return new Error(`the certificate request is over ${MAX_CSR_BYTES} bytes`);
  try {
    const request = der.decode(csr);
    const keyInfo = der.encode(der.itemAt(der.itemAt(request, 0), 2));
    const key = createPublicKey({ key: keyInfo, format: 'der', type: 'spki' });
    assertSupportedKey(key);
    return verifyEnvelope(request, key) ? key : new Error('the certificate request is not signed by its own key');
  } catch (error) {
    return new Error(`the certificate request is not usable: ${messageOf(error)}`);
  }
}
