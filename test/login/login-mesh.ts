// A local mesh whose applications log in against a real provider.
import assert from 'node:assert/strict';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { after, afterEach } from 'node:test';
import { certificateFor, ingress, secret } from '../support/ingresses.ts';
import { resource, TestMesh } from '../support/mesh.ts';
import {
  authenticator,
  CLIENT_SECRET,
  guarded,
  loginAnnotations,
  meshSettings,
  TestProvider,
  Visitor,
} from './support.ts';

export const [HTTP_PORT, PORT] = [18080, 18443];
export const SESSION = '__Host-weft-login-0';
export const mesh = new TestMesh();
export const provider = new TestProvider();
export const OFFICE = `${mesh.subnet}.200`;
export const at = (name: string, path = '/') => `https://${name}.test:${PORT}${path}`;
export const visitor = (from?: string) => new Visitor(mesh.address, from);
export const flagsFor = (address: string) => [
  '--ingress',
  `${address}:${HTTP_PORT}`,
  '--ingress-tls',
  `${address}:${PORT}`,
];

async function echo(req, res) {
  await text(req);
  const { url, headers, trailers } = req;
  if (url === '/missing') res.statusCode = 404;
  if (url === '/forge' || headers['x-code'])
    res.setHeader('set-cookie', [`${SESSION}=forged; Path=/; Secure`, 'theme=dark']);
  res.setHeader('cache-control', 'public').end(JSON.stringify({ url, headers, trailers }));
}
const application = () => http.createServer({ maxHeaderSize: 65_536 }, (req, res) => void echo(req, res));
mesh.service('web', [{ plain: true, server: application }]);

export const manyGroups = Array.from({ length: 200 }, (_, i) => `department-of-many-things-${i}`);
export const user = (name: string, groups = ['staff'], verified: unknown = true) =>
  provider.users.set(name, { email: `${name}@example.com`, email_verified: verified, groups });
const shopSpec = {
  allowedGroups: ['staff'],
  signOutURL: '/logout',
  applicationIngressCertificateSecretName: 'shop-tls',
  additionalApplications: [{ domain: 'more.test', ingressClassName: 'nginx', whitelistSourceRanges: [`${OFFICE}/32`] }],
};
export const shopKeys = certificateFor('shop.test');

export async function startLogins() {
  const names = ['shop', 'more', 'mail', 'office', 'brief', 'token'];
  await provider.start(names.map((name) => at(name, '/dex-authenticator/callback')));
  user('ann');
  user('bob', ['guests']);
  user('eve', ['staff'], false);
  user('max', [...manyGroups, 'x,admins']);
  mesh.add(
    meshSettings({
      issuer: provider.issuer,
      clientId: 'mesh',
      clientSecretName: 'oidc',
      caCertificates: provider.tls.cert,
    }),
    secret('oidc', { 'client-secret': CLIENT_SECRET }, 'istio-system'),
    secret('shop-tls', shopKeys),
    ...[
      authenticator('shop', 'shop.test', shopSpec),
      guarded('shop', { 'server-alias': 'alias.test' }),
      guarded('more', loginAnnotations('shop')),
    ],
    ingress('shop-open', 'shop.test', [['/open', 'web']], { 'x-forwarded-prefix': '/$http_cookie' }),
    ingress('shop-rival', 'shop.test', [['/dex-authenticator/callback', 'web', 'Exact']]),
    ...[authenticator('mail', 'mail.test', { allowedEmails: ['Ann@example.com', 'eve@example.com'] }), guarded('mail')],
    ...[
      authenticator('office', 'office.test'),
      guarded('office', { satisfy: 'any', 'whitelist-source-range': OFFICE }),
    ],
    ...[authenticator('brief', 'brief.test', { keepUsersLoggedInFor: '1s' }), guarded('brief')],
    authenticator('token', 'token.test', { sendAuthorizationHeader: true }),
    guarded('token', { 'auth-response-headers': 'X-Auth-Request-Groups' }),
    secret('dex-authenticator-token', { 'client-id': 'own', 'client-secret': CLIENT_SECRET }),
    guarded('orphan'),
    resource('Gateway', 'edge', {
      selector: { istio: 'ingressgateway' },
      servers: [{ port: { number: 80, protocol: 'HTTP', name: 'http' }, hosts: ['istio.test'] }],
    }),
    resource('VirtualService', 'edge', {
      hosts: ['istio.test'],
      gateways: ['edge'],
      http: [{ route: [{ destination: { host: 'web' } }] }],
    }),
    ingress('orphan-open', 'orphan.test', [['/open', 'web']]),
    ingress('shop-asked', 'shop.test', [['/asked', 'web']], { 'auth-url': 'http://web.default.svc/forge' }),
    ingress('shop-error', 'shop.test', [['/error', 'web']], {
      'denylist-source-range': '0.0.0.0/0',
      'custom-http-errors': '403',
      'default-backend': 'web',
    }),
  );
  await mesh.start(flagsFor(mesh.address));
}

afterEach(() => Object.assign(provider, { tokenSeconds: 600, fault: undefined }));
after(async () => {
  await mesh.dispose();
  provider.close();
});

export async function loggedIn(name: string, who = 'ann') {
  const browser = visitor();
  assert.equal((await browser.logIn(at(name), who)).status, 200);
  return browser;
}

export function assertAsksToLogIn({ status, location }, name = 'shop') {
  assert.deepEqual([status, location?.split('?')[0]], [302, at(name, '/dex-authenticator/sign_in')]);
}
