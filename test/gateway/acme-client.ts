// Just enough of RFC 8555 to get one certificate by HTTP-01.
import assert from 'node:assert/strict';
import { calculateJwkThumbprint, exportJWK, FlattenedSign, generateKeyPair } from 'jose';
import { Agent, fetch } from 'undici';
import { eventually } from '../support/eventually.ts';

export interface Order {
  directoryUrl: string;
  /** What the server's own certificate chains to. */
  ca: string;
  host: string;
  /** In PEM. */
  csr: string;
  /** Resolves once `answer` is served at `path`. */
  present: (path: string, answer: string) => Promise<void>;
}

/** The chain, in PEM. */
export async function obtainCertificate({ directoryUrl, ca, host, csr, present }: Order): Promise<string> {
  const dispatcher = new Agent({ connect: { ca, servername: 'acme.test' } });
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const jwk = await exportJWK(publicKey);
  const directory = await eventually(async () => JSON.parse(await (await fetch(directoryUrl, { dispatcher })).text()));
  let signer: object = { jwk };

  async function post(url: string, payload?: object) {
    const nonce = (await fetch(directory.newNonce, { method: 'HEAD', dispatcher })).headers.get('replay-nonce');
    const signed = await new FlattenedSign(Buffer.from(payload ? JSON.stringify(payload) : ''))
      .setProtectedHeader({ alg: 'ES256', nonce, url, ...signer })
      .sign(privateKey);
    const headers = { 'content-type': 'application/jose+json' };
    const response = await fetch(url, { method: 'POST', headers, body: JSON.stringify(signed), dispatcher });
    const text = await response.text();
    assert.ok(response.ok, text);
    return { text, location: response.headers.get('location') ?? '', json: () => JSON.parse(text) };
  }
  const once = (url: string, status: string) =>
    eventually(async () => {
      const reply = await post(url);
      assert.equal(reply.json().status, status, reply.text);
      return reply.json();
    });

  try {
    signer = { kid: (await post(directory.newAccount, { termsOfServiceAgreed: true })).location };
    const order = await post(directory.newOrder, { identifiers: [{ type: 'dns', value: host }] });
    const [authorization] = order.json().authorizations;
    const { token, url } = (await post(authorization)).json().challenges.find(({ type }) => type === 'http-01');
    await present(`/.well-known/acme-challenge/${token}`, `${token}.${await calculateJwkThumbprint(jwk)}`);
    await post(url, {});
    await once(authorization, 'valid');
    const der = Buffer.from(csr.replace(/-----[^-]+-----/g, ''), 'base64');
    await post((await once(order.location, 'ready')).finalize, { csr: der.toString('base64url') });
    return (await post((await once(order.location, 'valid')).certificate)).text;
  } finally {
    await dispatcher.close();
  }
}
