// What the compiler makes of DexAuthenticators, what `analyze` says of them, and the cookie's format.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { headersOf } from '../../src/base/headers.ts';
import { meshOfFiles } from '../../src/cli/offline/mesh-of-files.ts';
import { ingressClassNamed } from '../../src/controlplane/compile/gateway/identity.ts';
import { ingressHost } from '../../src/controlplane/compile/gateway/ingress-hosts.ts';
import { Mesh } from '../../src/controlplane/compile/mesh.ts';
import { returnAddress } from '../../src/gateway/login/attempts.ts';
import { COOKIE_PREFIX, NO_COOKIES, readSession, takeCookies, writeSession } from '../../src/gateway/login/cookies.ts';
import { seal } from '../../src/gateway/login/sealing.ts';
import { AllowedUsers } from '../../src/gateway/login/session.ts';
import { analyze } from '../../src/inspect/analyze.ts';
import { explain, parseQuestion } from '../../src/inspect/explain.ts';
import { checkResource } from '../../src/resources/check.ts';
import { ingress, secret } from '../support/ingresses.ts';
import { resource } from '../support/mesh.ts';
import { authenticator, guarded, loginAnnotations, meshSettings } from './support.ts';

const PROVIDER = { issuer: 'https://dex.test/', clientId: 'mesh', clientSecretName: 'oidc' };
const SETTINGS = [meshSettings(PROVIDER), secret('oidc', { 'client-secret': 'x' }, 'istio-system')];
const SHOP = [authenticator('shop', 'shop.test'), guarded('shop')];
const SEED = { seed: 11, numRuns: 500 };

const inspected = (objects: object[]) =>
  meshOfFiles([{ name: 'mesh.yaml', bytes: Buffer.from(objects.map((each) => JSON.stringify(each)).join('\n---\n')) }]);

function hostOf(objects: object[], name = 'shop.test') {
  const { store } = inspected(objects).compiler.mesh;
  const mesh = new Mesh(store, { trustDomain: 'cluster.local', sessionKey: Buffer.alloc(32, 7) });
  return ingressHost({ mesh, owner: ingressClassNamed(mesh, 'weft-system', undefined) }, name);
}

const placed = (object, namespace: string, creationTimestamp = '2030-01-01T00:00:00Z') => ({
  ...object,
  metadata: { ...object.metadata, namespace, creationTimestamp },
});

test('whatever keeps an authenticator from serving closes the paths, and analyze names it', () => {
  const url = loginAnnotations('shop')['auth-url'];
  const cases: [object[], RegExp][] = [
    [[...SETTINGS, guarded('shop')], /there is no DexAuthenticator default\/shop/],
    [SHOP, /the mesh settings name no oidcProvider/],
    [[SETTINGS[0], ...SHOP], /there is no Secret istio-system\/oidc with the key client-secret/],
    [[...SETTINGS, ...SHOP, secret('dex-authenticator-shop', {})], /no Secret default\/dex-authenticator-shop with/],
    [[...SETTINGS, authenticator('shop', 'other.test'), guarded('shop')], /does not list shop.test/],
    [
      [...SETTINGS, authenticator('shop', 'shop.test', { applicationIngressClassName: 'x' }), guarded('shop')],
      /for the class nginx/,
    ],
    [[...SETTINGS, ...SHOP, authenticator('earlier', 'shop.test')], /the older DexAuthenticator default\/earlier/],
    [[...SETTINGS, SHOP[0], guarded('shop', { 'auth-url': `${url}?allowed_groups=a` })], /takes no query/],
    [
      [...SETTINGS, guarded('shop', { 'auth-url': 'https://$host/dex-authenticator/auth' })],
      /no DexAuthenticator serves shop.test/,
    ],
  ];
  for (const [objects, reason] of cases) {
    assert.match(hostOf(objects).locations[0].unavailable, reason);
    assert.match(analyze(inspected(objects)).find(({ code }) => code === 'closed-ingress').message, reason);
  }
  const codes = (objects: object[]) => analyze(inspected(objects)).map(({ code }) => code);
  assert.deepEqual(codes([...SETTINGS, ...SHOP]), ['unknown-host']);
  assert.deepEqual(codes([...SETTINGS, SHOP[0]]), ['unserved-authenticator']);
});

test("each spelling of the Service is the authenticator, unless Deckhouse's own pods still serve it", () => {
  for (const host of [
    'shop-dex-authenticator',
    'shop-dex-authenticator.default:443',
    'shop-dex-authenticator.default.svc',
    '$host',
  ]) {
    const annotated = guarded('shop', { 'auth-url': `https://${host}/dex-authenticator/auth` });
    assert.equal(hostOf([...SETTINGS, SHOP[0], annotated]).locations[0].externalAuth.byAuthenticator, true, host);
  }
  const service = resource('Service', 'shop-dex-authenticator', { ports: [{ port: 443 }] });
  const { locations, authenticator: served } = hostOf([...SHOP, service]);
  assert.deepEqual([locations[0].externalAuth.destination.port, served], [443, undefined]);
});

test("another namespace cannot serve a host's login, or learn of its users", () => {
  const theirs = (object: object) => placed(object, 'other');
  const older = placed(authenticator('rival', 'shop.test', { signOutURL: '/cart' }), 'other', '1960-01-01T00:00:00Z');
  const path = (name: string, annotations: object) =>
    theirs(ingress(name, 'shop.test', [[`/${name}`, 'web']], annotations));
  const intruders = [
    older,
    path('own', loginAnnotations('rival', 'other')),
    path('borrowed', loginAnnotations('shop')),
    theirs(ingress('canary', 'shop.test', [['/', 'web']], { canary: 'true', 'canary-weight': '100' })),
    theirs(ingress('through', 'shop.test', [['/', 'web', 'Exact']], { 'ssl-passthrough': 'true' })),
    path('alias', { 'server-alias': 'copy.test' }),
  ];
  const objects = [...SETTINGS, ...SHOP, ...intruders];
  const { authenticator: served, locations, routes, passthrough } = hostOf(objects);
  const closed = (all, name: string) => all.find((location) => location.ingress === name).unavailable;
  assert.deepEqual([served.source, passthrough], ['DexAuthenticator default/shop', []]);
  assert.match(closed(locations, 'own'), /shop.test belongs to an Ingress of the namespace default/);
  assert.match(closed(locations, 'borrowed'), /is in another namespace/);
  const { destinations } = routes.find(({ source }) => source === 'Ingress default/shop').action.value;
  assert.deepEqual(
    destinations.map(({ host }) => host),
    ['web.default.svc.cluster.local'],
  );
  const copy = hostOf(objects, 'copy.test');
  assert.deepEqual([copy.authenticator.client, copy.authenticator.cookieKey.length], [undefined, 0]);
  assert.match(closed(copy.locations, 'shop'), /does not serve the alias/);
  assert.equal(
    hostOf([...SETTINGS, ingress('shop', 'shop.test', [['/', 'web']]), ...intruders]).authenticator,
    undefined,
  );
});

test('an alias that the authenticator lists has a key of its own, and cannot be taken over by a later rule', () => {
  const additionalApplications = [{ domain: 'alias.test', ingressClassName: 'nginx' }];
  const objects = [
    ...SETTINGS,
    authenticator('shop', 'shop.test', { additionalApplications }),
    guarded('shop', { 'server-alias': 'alias.test' }),
  ];
  const alias = hostOf(objects, 'alias.test');
  assert.deepEqual([alias.authenticator.domain, alias.locations[0].unavailable], ['alias.test', '']);
  assert.notDeepEqual(alias.authenticator.cookieKey, hostOf(objects).authenticator.cookieKey);
  const rivals = [authenticator('alias', 'alias.test'), ingress('alias', 'alias.test', [['/', 'web']])];
  assert.equal(
    hostOf([...objects, ...rivals.map((each) => placed(each, 'other'))], 'alias.test').authenticator,
    undefined,
  );
});

test("explain tells the login's own pages from the paths that it guards", () => {
  const web = resource('Service', 'web', { selector: { app: 'web' }, ports: [{ name: 'http', port: 80 }] });
  const entry = resource('WorkloadEntry', 'web', { address: '127.0.0.2', labels: { app: 'web' } });
  const spec = { signOutURL: '/logout', whitelistSourceRanges: ['10.0.0.0/8'] };
  const mesh = inspected([...SETTINGS, authenticator('shop', 'shop.test', spec), guarded('shop'), web, entry]);
  const says = (path: string, sourceIp = '10.0.0.1') =>
    JSON.stringify(explain(mesh, parseQuestion({ ingress: true, url: `https://shop.test${path}`, sourceIp })));
  assert.match(says('/'), /"conditional".*whom the DexAuthenticator allows has logged in/);
  assert.match(says('/dex-authenticator/sign_in'), /"answered".*sign-in page.*DexAuthenticator default\/shop/);
  assert.match(says('/dex-authenticator/sign_in', '192.0.2.1'), /"deny".*nobody may log in from this address/);
  assert.match(says('/logout', '192.0.2.1'), /"answered".*sign-out page/);
});

test('bad fields are errors, and those without effect are warnings', () => {
  const said = (object: object) =>
    checkResource(object).problems.map(({ severity, field }) => `${severity} ${field.split('.').at(-1)}`);
  const twice = { additionalApplications: [{ domain: 'a.test', ingressClassName: 'nginx' }] };
  const errors = {
    applicationDomain: 'https://a.test',
    signOutURL: '/',
    keepUsersLoggedInFor: '7d',
    allowedGroup: ['a'],
  };
  for (const [field, value] of Object.entries(errors))
    assert.deepEqual(said(authenticator('a', 'a.test', { [field]: value })), [`error ${field}`]);
  assert.deepEqual(said(authenticator('a', 'a.test', twice)), ['error domain']);
  for (const [field, value] of Object.entries({
    allowedGroups: [],
    highAvailability: true,
    resources: { limits: { cpu: 1 } },
  }))
    assert.deepEqual(said(authenticator('a', 'a.test', { [field]: value })), [`warning ${field}`]);
  const allowedEmails = ['a@a.test', '@a.test', '*@a.test', 'a@a.test, b@a.test'];
  assert.deepEqual(
    said(authenticator('a', 'a.test', { allowedEmails })),
    [1, 2, 3].map((i) => `warning allowedEmails[${i}]`),
  );
  assert.deepEqual(said(meshSettings({ ...PROVIDER, issuer: 'http://dex.test' })), ['error issuer']);
  assert.deepEqual(said(meshSettings({ ...PROVIDER, issuer: 'http://127.0.0.1:5556/dex' })), []);
  assert.deepEqual(said(meshSettings({ ...PROVIDER, scopes: ['email'] })), ['error scopes']);
  assert.deepEqual(said(meshSettings({ ...PROVIDER, authorizationParameters: { state: 'x' } })), ['error state']);
});

test('an address must be verified, and is compared without case in ASCII alone', () => {
  const users = new AllowedUsers({ allowedGroups: ['staff'], allowedEmails: ['kim@example.com'] });
  const passes = (email: string, emailVerified?: boolean, groups = ['staff']) =>
    !users.objectionTo({ subject: 'k', email, emailVerified, groups });
  assert.deepEqual(
    [
      passes('Kim@Example.com', true),
      passes('kim@example.com'),
      passes('\u212aim@example.com', true),
      passes('kim@example.com', true, []),
    ],
    [true, false, false, false],
  );
});

const KEY = Buffer.alloc(32, 1);
const SESSION = {
  id: 'one',
  subject: 'ann',
  email: 'ann@example.com',
  emailVerified: true,
  groups: ['staff'],
  checkedAt: 1_800_000_000_000,
  expiresAt: 1_800_000_600_000,
  refreshToken: 'refresh',
  idToken: 'token',
};
const read = (cookie: string, key = KEY) => readSession(key, takeCookies(headersOf({ cookie })));
const cookieOf = (session: object, key = KEY) =>
  writeSession(key, session, 1000, NO_COOKIES)
    ?.filter((_, slot) => slot % 3 === 2)
    .map((field) => field.split(';')[0])
    .join('; ');

test('a cookie of version 1 still opens, with the key that the mesh derives', () => {
  const { cookieKey } = hostOf([...SETTINGS, ...SHOP]).authenticator;
  const frozen =
    '__Host-weft-login-0=1.1.c8T0x76wzDwMS5hwV3boWA1hbMBFGB4_0vPsQ8jAeVDmivNGroYIqiHMcr-O5vfA0I_B8ZVRxSm8MUuji-zTB7ahtAjHaqeka_JqhUlQJozHSsfXDOtK4MhzTifpjIVkMFiCBlXyb40QcTxjb9vfWlv-yVDIIunhSECDfhodKJqLSwRLMwZt2kyKrV7PTmoYOcexbIKGn16Dqw9BkgzvS39-Nj9EkWIgns1LozXZOYjpbyeaL_2ISc7FvKSCjEiIPTshKCQkzSRyfuZeYjONIlYmahQUE1mnyNdbY2Q';
  assert.deepEqual(read(frozen, cookieKey), SESSION);
});

test('a session of any size up to the limit comes back, whatever a longer one has left', () => {
  const left = cookieOf({ ...SESSION, idToken: 'x'.repeat(28_000) }).split('; ');
  fc.assert(
    fc.property(fc.nat(28_000), (length) => {
      const session = { ...SESSION, idToken: 'x'.repeat(length) };
      const parts = cookieOf(session).split('; ');
      assert.ok(parts.every((part) => part.length <= 4096));
      assert.deepEqual(read([...parts, ...left.slice(parts.length)].reverse().join('; ')), session);
    }),
    { ...SEED, numRuns: 50 },
  );
  assert.equal(cookieOf({ ...SESSION, idToken: 'x'.repeat(30_000) }), undefined);
});

test('no edit to a cookie opens another session, throws, or leaves a login cookie for the application', () => {
  const session = { ...SESSION, idToken: 'x'.repeat(3000) };
  const cookie = cookieOf(session);
  const pieces = fc.oneof(
    fc.string({ unit: 'binary-ascii', maxLength: 4 }),
    fc.constantFrom(';', '=', '.', '99.', ';__Host-weft-login-0=', ';__Host-weft-login-1'),
  );
  const place = fc.oneof(
    fc.nat(30),
    fc.nat(cookie.length),
    fc.nat(4).map((back) => cookie.length - back),
  );
  fc.assert(
    fc.property(place, fc.nat(50), pieces, (at, removed, inserted) => {
      const edited = cookie.slice(0, at) + inserted + cookie.slice(at + removed);
      const headers = headersOf({ cookie: edited });
      const opened = readSession(KEY, takeCookies(headers));
      assert.doesNotMatch(headers[2] ?? '', /(?:^|;)[\t ]*__Host-weft-login-/);
      if (!opened) return;
      assert.deepEqual(opened, session);
      assert.ok(cookie.split('; ').every((part) => edited.includes(part)));
    }),
    { ...SEED, numRuns: 2000 },
  );
  assert.equal(read(cookie, Buffer.alloc(32, 2)), undefined);
  assert.equal(read(`__Host-weft-login-0=1.${seal(KEY, 'state', SESSION)}`), undefined);
});

test('a return address never leaves the domains, or https', () => {
  const to = (wanted: string) => returnAddress(wanted, 'https://a.test', ['a.test', 'b.test']);
  assert.deepEqual(['/x?y#z', 'http://b.test:8080/x', `/x?${'y'.repeat(3000)}`].map(to), [
    'https://a.test/x?y#z',
    'https://b.test/x',
    'https://a.test/x',
  ]);
  for (const wanted of [
    '//c.test',
    '/\\c.test',
    '/\t/c.test',
    'https://a.test@c.test',
    'https://a.test.c.test',
    'https://a.test:444',
    'javascript://a.test/%0a',
  ])
    assert.equal(to(wanted), undefined, wanted);
  const pieces = fc.constantFrom('/', '\\', '.', '@', ':', '#', '?', '\t', '\n', '%2f', 'https:', 'a.test', 'c.test');
  fc.assert(
    fc.property(fc.array(pieces, { maxLength: 8 }), (parts) => {
      assert.match(to(parts.join('')) ?? 'https://a.test/', /^https:\/\/a\.test\/\S*$/);
    }),
    SEED,
  );
});

test("taking the login's cookies leaves every byte of an application's", () => {
  // In UTF-8 it ends in 0xA0, which by itself is a no-break space.
  const own = Buffer.from('word=voilà').toString('latin1');
  const headers = headersOf({ cookie: `${own}; ${COOKIE_PREFIX}0=sealed` });
  assert.deepEqual([takeCookies(headers).size, headers], [1, headersOf({ cookie: own })]);
});

test('a cookie whose name only looks like ours, which any sibling domain may set, is not a login', () => {
  assert.equal(takeCookies(headersOf({ cookie: `a=b; \xa0${COOKIE_PREFIX}0=planted` })).size, 0);
});
