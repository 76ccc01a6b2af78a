import { exportJWK, generateKeyPair, generateSecret, SignJWT } from 'jose';

/** An issuer with a key of its own. Its tokens come from jose, which shares no code with the proxy's verifier. */
export async function createIssuer(issuer = 'https://login.test', alg = 'ES256', kid = 'one') {
  const secret = alg.startsWith('HS') && (await generateSecret(alg, { extractable: true }));
  const { privateKey, publicKey } = secret ? { privateKey: secret, publicKey: secret } : await generateKeyPair(alg);
  const jwk = { ...(await exportJWK(publicKey)), kid };
  return {
    issuer,
    jwk,
    jwks: JSON.stringify({ keys: [jwk] }),
    sign: (claims = {}, header = {}) =>
      new SignJWT({ iss: issuer, sub: 'user', ...claims }).setProtectedHeader({ alg, kid, ...header }).sign(privateKey),
  };
}
