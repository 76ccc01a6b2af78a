// What the gateway makes of a provider that answers wrongly.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import https from 'node:https';
import { after, before, test } from 'node:test';
import { OidcClient } from '#proto/gateway';
import { Provider } from '../../src/gateway/login/provider.ts';
import { selfSigned } from '../support/self-signed.ts';

const CHALLENGE = { state: 'state', nonce: 'nonce', verifier: 'v'.repeat(43) };
const keys = selfSigned();
let issuer: string;
let answers: Record<string, object>;

const server = https.createServer(keys, (req, res) => {
  const endpoints = { token_endpoint: `${issuer}/token`, userinfo_endpoint: `${issuer}/userinfo` };
  res.setHeader('content-type', 'application/json').end(JSON.stringify(answers[req.url] ?? { issuer, ...endpoints }));
});
before(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  issuer = `https://127.0.0.1:${server.address().port}`;
});
after(() => server.close().closeAllConnections());

const encoded = (value: object) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** One whose ID tokens differ from a good one by `claims`. */
function providerWith(claims: object, { alg = 'RS256', userinfo = {}, caCertificates = keys.cert } = {}) {
  const iat = Math.floor(Date.now() / 1000);
  const good = { iss: issuer, aud: 'weft', sub: 'ann', nonce: CHALLENGE.nonce, iat, exp: iat + 600 };
  const token = `${encoded({ alg })}.${encoded({ ...good, ...claims })}.eA`;
  answers = {
    '/token': { token_type: 'bearer', access_token: 'x', id_token: token },
    '/userinfo': { sub: 'ann', ...userinfo },
  };
  const client = { issuer, caCertificates, clientId: 'weft', clientSecret: 'x' };
  return new Provider(OidcClient.create({ ...client, authorizationParameters: { scope: 'openid email groups' } }));
}

const redeem = (provider: Provider, more = '') =>
  provider.redeem(new URL(`https://shop.test/callback?code=x&state=state${more}`), CHALLENGE);

test('a token for another issuer, client, login or time is refused', async () => {
  assert.equal((await redeem(providerWith({}))).subject, 'ann');
  const faults = { iss: 'https://other.test', aud: 'other', nonce: 'other', exp: 1000, nbf: 2 ** 33 };
  for (const [claim, value] of Object.entries(faults))
    await assert.rejects(redeem(providerWith({ [claim]: value })), new RegExp(`"${claim}"`));
  await assert.rejects(redeem(providerWith({ nonce: undefined })), /"nonce"/);
  await assert.rejects(redeem(providerWith({}, { alg: 'none' })), /"alg"/);
  await assert.rejects(redeem(providerWith({}), '&iss=https://other.test'), /"iss"/);
});

test('a provider whose certificate is not trusted is not believed', async () => {
  await assert.rejects(redeem(providerWith({}, { caCertificates: '' })), /self.signed certificate/);
});

test('neither UserInfo nor a refresh can change the user, or vouch for another address', async () => {
  await assert.rejects(redeem(providerWith({}, { userinfo: { sub: 'root' } })), /"sub"/);
  const userinfo = { email: 'ann@example.com', email_verified: true, groups: 'staff' };
  const grant = await redeem(providerWith({ email: 'root@example.com' }, { userinfo }));
  assert.deepEqual([grant.email, grant.emailVerified, grant.groups], ['root@example.com', undefined, ['staff']]);
  await assert.rejects(providerWith({ sub: 'root' }).refresh(grant, 'token'), { kind: 'refused' });
});

test('a first login that finds no descriptor for the libraries does not spoil the next', () => {
  const script = `import fs from 'node:fs';
    import { LoginMemory } from './src/gateway/login/memory.ts';
    const memory = new LoginMemory(), taken = [];
    const attempt = async () => memory.providerOf({ issuer: 'https://id.test' });
    try { for (;;) taken.push(fs.openSync('/dev/null')); } catch {}
    const first = await attempt().then(() => 'loaded', ({ message }) => message);
    taken.forEach((descriptor) => fs.closeSync(descriptor));
    console.log(first, (await attempt()).constructor.name);`;
  const node = [process.execPath, '--import', 'tsx', '--input-type=module', '-e', script];
  const output = execFileSync('sh', ['-c', 'ulimit -n 256 && exec "$@"', 'sh', ...node], { encoding: 'utf8' });
  assert.match(output, /too many open files.* Provider\n$/s);
});
