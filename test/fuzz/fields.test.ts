// The parsers of what a request or a response says in its fields: cookies, tokens, hosts, addresses and traces.
import assert from 'node:assert/strict';
import { SocketAddress } from 'node:net';
import { test } from 'node:test';
import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { ClientAddressRules } from '#proto/gateway';
import { PathNormalization } from '#proto/proxy';
import { canonicalAddress, cidrContains, parseCidr, parseIp, splitHostPort } from '../../src/base/address.ts';
import { getAllCookies } from '../../src/base/cookies.ts';
import { headersOf, isFieldValue } from '../../src/base/headers.ts';
import { isVariable, variablesIn } from '../../src/base/nginx-variables.ts';
import { AddressRules } from '../../src/gateway/client-address.ts';
import { parseToken } from '../../src/policy/jwt/token.ts';
import { decodePath, encodePath, normalizePath } from '../../src/policy/path.ts';
import { readMeshServerName } from '../../src/policy/server-name.ts';
import { compileTemplate } from '../../src/policy/variables.ts';
import { readGrpcStatus, readGrpcTimeoutMs } from '../../src/proxy/http/grpc.ts';
import { parseRequestHead } from '../../src/proxy/http1/heads.ts';
import { ProtocolError } from '../../src/proxy/http1/protocol-error.ts';
import { isAuthority } from '../../src/proxy/message.ts';
import { classify } from '../../src/proxy/tcp/opening.ts';
import { MessageCounter } from '../../src/proxy/telemetry/grpc-messages.ts';
import { readTraceContext } from '../../src/proxy/telemetry/tracing/trace-context.ts';
import { holdsPin, sessionAfter } from '../../src/proxy/upstream/sessions/application-cookie.ts';
import { decodePin, encodePin } from '../../src/proxy/upstream/sessions/pin.ts';
import { parseSetCookie } from '../../src/proxy/upstream/sessions/set-cookie.ts';
import { bytesOf, damaged, fuzz, inReads, joined, oneOf, readSizes, textOf, upTo } from '../support/fuzz.ts';

const cookieName = oneOf('id', 'ID', 'id2', '\xa0id', '__Host-id');
/** `\xc3\xa0` is an à, whose last byte JavaScript takes for a space. */
const cookieValue = textOf(['a', '=', ',', '%', '\xc3\xa0', '\x85'], 4);
const blank = oneOf('', '', ' ', '\t');

fuzz(
  'Cookie gives the values of exactly that name, byte for byte',
  { runs: 500 },
  [upTo(5, fc.tuple(cookieName, cookieValue, blank, oneOf('', '"'))), cookieName],
  (cookies, wanted) => {
    const cookie = cookies
      .map(([name, value, space, quote]) => `${space}${name}=${quote}${value}${quote}${space}`)
      .join(';');
    const expected = cookies.filter(([name]) => name === wanted).map(([, value]) => value);
    assert.deepEqual(getAllCookies(headersOf({ cookie }), wanted), expected);
  },
);

const [PAST, FUTURE, UNSET] = ['deleted', 'kept', 'for the session'];
const EXPIRES = [
  ['Expires=Thu, 01 Jan 1970 00:00:00 GMT', PAST],
  ['expires=Sunday, 06-Nov-94 08:49:37 GMT', PAST],
  ['Expires=Sun Nov  6 08:49:37 1994', PAST],
  ['EXPIRES=Fri, 31-Dec-9999 23:59:59 GMT', FUTURE],
  ['Expires=Tue, 01-Jan-69 00:00:00 GMT', FUTURE],
];
const MAX_AGES = [
  ['Max-Age=0', PAST],
  ['max-age = -1', PAST],
  [`Max-Age=${'9'.repeat(400)}`, FUTURE],
  ['Max-Age=60', FUTURE],
];
/** Browsers ignore these, so the cookie lives on. */
const IDLE = [
  'Path=/',
  'Secure',
  '',
  'Max-Age=1e3',
  'Max-Age=',
  'Expires=0',
  'Expires=-1',
  'Expires=Session 1',
  'Expires=31 Feb 2001 00:00:00',
].map((text) => [text]);
const fateOf = ({ lifetimeSeconds }) => (lifetimeSeconds === undefined ? UNSET : lifetimeSeconds > 0 ? FUTURE : PAST);

fuzz(
  'Set-Cookie is read as RFC 6265 has a browser read it',
  { runs: 500, reaches: [PAST, FUTURE, UNSET] },
  [cookieName, cookieValue, upTo(4, oneOf(...EXPIRES, ...MAX_AGES, ...IDLE))],
  (name, value, attributes, reach) => {
    const read = parseSetCookie([`${name}=${value}`, ...attributes.map(([text]) => text)].join('; '));
    const last = (kind: string[][]) => attributes.findLast((attribute) => kind.includes(attribute))?.[1];
    assert.deepEqual([read.name, read.value, fateOf(read)], [name, value, last(MAX_AGES) ?? last(EXPIRES) ?? UNSET]);
    reach(fateOf(read));
  },
);

const pin = fc.record({
  token: textOf('aZ09+/=_-', 30, 1),
  subset: fc.nat(2 ** 32 - 1),
  marks: textOf(['00ff', 'abcd'], 16),
});
const setCookie = damaged(
  joined(cookieName, '=', cookieValue, '; ', oneOf(...[...EXPIRES, ...MAX_AGES].map(([text]) => text))),
);

fuzz(
  'a session cookie opens only as it was issued, whatever the application sets',
  { runs: 500, reaches: ['forged', 'open', 'ended'] },
  [
    pin.chain((held) => fc.tuple(fc.constant(held), damaged(fc.constant(encodePin(held, 'cart'))))),
    upTo(20, setCookie),
    oneOf('*', 'id'),
  ],
  ([held, cookie], fields, watched, reach) => {
    const issued = encodePin(held, 'cart');
    assert.deepEqual(decodePin(cookie, 'cart'), cookie === issued ? { ...held } : undefined);
    assert.equal(decodePin(issued, 'shop'), undefined);
    if (cookie !== issued) reach('forged');
    const session = sessionAfter(
      watched,
      held,
      headersOf({ cookie }),
      fields.flatMap((field) => headersOf({ 'Set-Cookie': field })),
    );
    reach(session ? 'open' : 'ended');
    if (!session) return;
    assert.ok(session.lifetimeSeconds === undefined || Number.isSafeInteger(session.lifetimeSeconds));
    assert.equal(decodePin(encodePin({ ...held, marks: session.marks }, 'cart'), 'cart')?.marks, session.marks);
  },
);

const claim = fc.oneof({ arbitrary: oneOf(undefined, undefined, 'text'), weight: 5 }, fc.jsonValue({ maxDepth: 1 }));
const moment = fc.oneof({ arbitrary: oneOf(undefined, 5, 2e9), weight: 5 }, claim);
const section = (value: fc.Arbitrary<unknown>) =>
  fc
    .oneof(
      { arbitrary: value.map((each) => JSON.stringify(each)), weight: 5 },
      damaged(value.map((each) => JSON.stringify(each))),
    )
    .map((json) => Buffer.from(json).toString('base64url'));
const token = joined(
  section(
    fc.record({
      alg: oneOf('ES256', 'none', 'RS256', 7),
      kid: claim,
      crit: oneOf(undefined, undefined, undefined, ['b64']),
    }),
  ),
  '.',
  section(fc.record({ iss: claim, sub: claim, aud: fc.oneof(claim, upTo(2, claim)), nbf: moment, exp: moment })),
  '.c2ln',
);

fuzz(
  'a token is refused, or has the claims that jose finds',
  { runs: 600, reaches: ['refused', 'read'] },
  [fc.oneof(token, damaged(token, oneOf(...'.=A_-+/ '), 1))],
  (text, reach) => {
    const read = parseToken(text);
    if (typeof read === 'string') return reach('refused');
    assert.ok(text.startsWith(`${read.signedBytes.toString('latin1')}.`));
    assert.ok([read.algorithm, ...read.audiences].every((each) => typeof each === 'string'));
    assert.ok(!Number.isNaN(read.expires - 1) && !Number.isNaN(read.notBefore - 1));
    const [header, , signature] = text.split('.');
    // jose is stricter about base64 than Envoy, and a signature covers the text as it is spelt.
    assert.deepEqual(
      read.claims,
      decodeJwt([header, Buffer.from(read.payload, 'base64url').toString('base64url'), signature].join('.')),
    );
    reach('read');
  },
);

const address = fc.oneof(fc.ipV4(), fc.ipV6(), oneOf('::ffff:1.2.3.4', '::', 'fe80::1%eth0', '1::2:3.4.5.6'));
const punctuation = oneOf(...':.[]%/@#?\\, 0f');

fuzz(
  'an address is read as the system reads it, and lies in its own range',
  { runs: 500, reaches: ['32', '128', 'refused'] },
  [damaged(address, punctuation, 1), fc.nat(130)],
  (text, length, reach) => {
    const ip = parseIp(text);
    reach(String(ip?.bits ?? 'refused'));
    if (!ip) return;
    const family = text.includes(':') ? 'ipv6' : 'ipv4';
    assert.deepEqual(parseIp(new SocketAddress({ address: text.replace(/%.*/, ''), family }).address), ip);
    assert.deepEqual(parseIp(canonicalAddress(text)), ip);
    const range = parseCidr(`${text}/${length}`);
    assert.ok(!range || cidrContains(range, ip));
  },
);

const authority = damaged(
  joined(fc.oneof(oneOf('shop', 'a.b.test.', '[::1]'), fc.ipV4()), oneOf('', ':80', ':', ':99999')),
  punctuation,
  2,
);

fuzz(
  'an authority that is accepted has no user or path, and the port that a URL has',
  { runs: 600, reaches: ['refused', 'read'] },
  [authority],
  (text, reach) => {
    const split = isAuthority(text) ? splitHostPort(text) : undefined;
    if (!split || !URL.canParse(`ws://${text}`)) return reach('refused');
    const { username, port, pathname, search, hash } = new URL(`ws://${text}`);
    assert.deepEqual([username, Number(port || 80), pathname, search, hash], ['', split.port ?? 80, '/', '', '']);
    reach('read');
  },
);

const behindProxies = new AddressRules(ClientAddressRules.create({ useForwardedHeaders: true, trustedHops: 0 }));
const PEER = { address: '127.0.0.1', scheme: 'http', port: 80 };

fuzz(
  'forwarded headers give a real address, host and port',
  { runs: 300 },
  [damaged(upTo(4, address).map(String), punctuation), authority, damaged(fc.constant('443'))],
  (chain, host, port) => {
    const client = behindProxies.clientBehind(
      PEER,
      headersOf({ 'x-forwarded-for': chain, 'x-forwarded-host': host, 'x-forwarded-port': port }),
    );
    assert.ok(parseIp(client.address) && client.port >= 1 && client.port <= 65_535);
    assert.ok(client.authority === undefined || isAuthority(client.authority));
  },
);

const template = textOf(
  [
    '$',
    '${',
    '}',
    '1',
    '$uri',
    '$arg_a',
    '$cookie_id',
    '$http_x_a',
    '${Host}',
    '$constructor',
    '__proto__',
    'é',
    '\r\n',
    '\ud800',
    '/',
  ],
  6,
);

fuzz("a template gives a field value, and never expands a request's own text", { runs: 500 }, [template], (text) => {
  const source = {
    host: 'h',
    path: '/$secret',
    query: '?a=$secret',
    headers: headersOf({ cookie: 'id=$secret', 'x-a': '${secret}' }),
    capture: () => '$secret',
  };
  const expanded = compileTemplate(text)(source as never);
  assert.ok(isFieldValue(expanded));
  const echoes = variablesIn(text).filter(
    (name) => isVariable(name) && /^(1|uri|arg_a|cookie_id|http_x_a)$/.test(name),
  );
  assert.equal(expanded.match(/\$\{?secret/g)?.length ?? 0, echoes.length);
});

fuzz(
  'decoding a path changes none of its structure, and can be undone',
  { runs: 600 },
  [
    textOf(
      [
        '/',
        'a',
        '%',
        '%2f',
        '%25',
        '%3F',
        '%0a',
        '%20',
        '%3A',
        '%c3',
        '%a9',
        '%ed%a0%80',
        '%f0%9f%98%80',
        '%c0%af',
        '2',
        'f',
      ],
      8,
    ),
  ],
  (path) => {
    const decoded = decodePath(path);
    assert.equal(decoded.replace(/[^/]/g, ''), path.replace(/[^/]/g, ''));
    assert.doesNotMatch(decoded, /[?#\\\r\n\0]/);
    assert.match(encodePath(decoded), /^[!-~]*$/);
  },
);

const [TRACE, SPAN] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7'];

fuzz(
  'trace and gRPC fields give well-formed values, or none',
  { runs: 500, reaches: ['traced', 'untraced'] },
  [
    oneOf('traceparent', 'b3'),
    damaged(oneOf(`00-${TRACE}-${SPAN}-01`, `${TRACE}-${SPAN}-1`), oneOf(...'0-fFg '), 1),
    damaged(oneOf('14', '100m', '99999999H')),
  ],
  (name, value, grpc, reach) => {
    const { traceId, spanId } = readTraceContext(headersOf({ [name]: value }));
    reach(traceId ? 'traced' : 'untraced');
    if (traceId) assert.match(`${traceId} ${spanId}`, /^([0-9a-f]{16}){1,2} [0-9a-f]{16}$/);
    const headers = headersOf({ 'grpc-status': grpc, 'grpc-timeout': grpc });
    assert.ok(Number.isInteger(readGrpcStatus(headers)) && readGrpcStatus(headers)! <= 16);
    assert.ok(Number.isSafeInteger(readGrpcTimeoutMs(headers)) && readGrpcTimeoutMs(headers) >= 0);
  },
);

fuzz(
  'gRPC messages are counted in any split',
  { runs: 200 },
  [upTo(6, oneOf(0, 1, 5, 255, 256)), readSizes],
  (lengths, sizes) => {
    const stream = lengths.map(
      (length) => `\0\0\0${String.fromCharCode(length >> 8, length & 255)}${'\x01'.repeat(length)}`,
    );
    const counter = new MessageCounter();
    for (const piece of inReads(stream.join(''), sizes)) counter.read(bytesOf(`.${piece}.`), 1, 1 + piece.length);
    assert.equal(counter.take(), lengths.length);
  },
);

function readHead(text: string) {
  try {
    parseRequestHead(text);
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
  }
}

const READERS: Record<string, (text: string) => unknown> = {
  target: (text) => readHead(`GET ${text} HTTP/1.1\r\nHost: h`),
  field: (text) => readHead(`GET / HTTP/1.1\r\nHost: h\r\nConnection: ${text}`),
  opening: (text) => classify(bytesOf(`GET ${text}\n`)),
  cookie: (cookie) =>
    holdsPin('*', { token: 't', subset: 0, marks: '' }, headersOf({ cookie })) ||
    getAllCookies(headersOf({ cookie }), 'id'),
  setCookie: (text) => parseSetCookie(`id=${text}; Expires=${text}`),
  token: parseToken,
  path: (text) => decodePath(normalizePath(`/${text}`, PathNormalization.DECODE_AND_MERGE_SLASHES) ?? ''),
  authority: (text) => [isAuthority(text), splitHostPort(text), parseCidr(text)],
  forwarded: (text) => behindProxies.clientBehind(PEER, headersOf({ 'x-forwarded-for': text })),
  trace: (text) => readTraceContext(headersOf({ traceparent: text, b3: text })),
  serverName: (text) => readMeshServerName(`outbound_.80_.${text}`),
};
const short = textOf([...' \t;=,.:/%0a-_["', 'HTTP/1.1', '%2e', '\r\n'], 2);

fuzz('no field of the largest size takes long to read', { runs: 20 }, [short, short, short], (start, unit, end) => {
  const text = start + unit.repeat(60_000 / (unit.length || 1)) + end;
  for (const read of Object.values(READERS)) read(text);
});

test('a cookie date is in UTC, whether it says so or not', (t) => {
  t.mock.method(Date, 'now', () => Date.UTC(2030, 0, 1));
  assert.equal(parseSetCookie('id=1; Expires=Tue Jan  1 00:01:00 2030').lifetimeSeconds, 60);
  assert.equal(parseSetCookie('id=1; Expires=Tue, 01 Jan 2030 00:01:00 +0900').lifetimeSeconds, 60);
});
