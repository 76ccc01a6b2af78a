// What is read before any protocol is known, a ClientHello or a first line, and DNS messages.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Duplex } from 'node:stream';
import { test } from 'node:test';
import tls from 'node:tls';
import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { readClientHello } from '../../src/proxy/tcp/client-hello.ts';
import { classify } from '../../src/proxy/tcp/opening.ts';
import { portPreamble, readPortPreamble } from '../../src/proxy/transport/port-preamble.ts';
import * as dns from '../../src/sidecar/dns/messages.ts';
import { bytesOf, damaged, fuzz, oneOf, place, textOf, upTo } from '../support/fuzz.ts';
import { request } from './support/http1-messages.ts';

const number = (value: number, size: number) =>
  Buffer.from(value.toString(16).padStart(2 * size, '0'), 'hex').toString('latin1');
const vector = (size: number, content: string) => number(content.length, size) + content;
const extension = (type: number, body: string) => number(type, 2) + vector(2, body);
const nameEntry = (name: string, type = 0) => number(type, 1) + vector(2, name);
const serverNames = (...entries: string[]) => extension(0, vector(2, entries.join('')));
const protocols = (names: string[]) => extension(16, vector(2, names.map((name) => vector(1, name)).join('')));

const helloWith = (extensions: string) =>
  `\x01${vector(3, `\x03\x03${'r'.repeat(32)}${vector(1, '')}${vector(2, '\xc0\x2b')}${vector(1, '\0')}${vector(2, extensions)}`)}`;

function inRecords(message: string, cuts: number[] = []) {
  const bounds = [...new Set([0, ...cuts.map((cut) => cut % message.length), message.length])].sort((a, b) => a - b);
  return bounds
    .slice(1)
    .map((end, i) => `\x16\x03\x01${vector(2, message.slice(bounds[i], end))}`)
    .join('');
}

const hello = fc
  .tuple(textOf('aZ0.-_', 20), upTo(3, oneOf('h2', 'http/1.1', 'istio')), oneOf(0, 1, 600), fc.boolean())
  .map(([name, alpn, padding, reversed]) => {
    const extensions = [
      name && serverNames(nameEntry(name)),
      extension(21, '\0'.repeat(padding)),
      alpn.length > 0 ? protocols(alpn) : '',
    ];
    return { extensions: reversed ? extensions.reverse() : extensions, read: { serverName: name.toLowerCase(), alpn } };
  });

fuzz(
  'a ClientHello is read once it is whole, in however many records',
  { runs: 300 },
  [hello, upTo(6, place), place],
  ({ extensions, read }, cuts, at) => {
    const text = inRecords(helloWith(extensions.join('')), cuts);
    assert.equal(readClientHello(bytesOf(text.slice(0, at % text.length))), 'incomplete');
    assert.deepEqual(readClientHello(bytesOf(`${text}\x17 early data`)), read);
  },
);

const context = tls.createSecureContext();

/** The name that OpenSSL finds in a hello, if it gets that far. */
async function nameByOpenSsl(text: string) {
  let name: string | undefined;
  const transport = new Duplex({ read() {}, write: (_data, _encoding, done) => done() });
  const SNICallback = (found: string, done) => ((name = found), done(null, context));
  const socket = new tls.TLSSocket(transport, { isServer: true, secureContext: context, SNICallback });
  const over = new Promise((resolve) =>
    socket.on('error', resolve).on('_tlsError', resolve).on('end', resolve).resume(),
  );
  transport.push(bytesOf(text));
  transport.push(null);
  await over;
  socket.destroy();
  return name;
}

const damagedHello = fc.oneof(
  damaged(hello.map(({ extensions }) => inRecords(helloWith(extensions.join(''))))),
  damaged(hello.map(({ extensions }) => extensions.join(''))).map((extensions) => inRecords(helloWith(extensions))),
  upTo(
    3,
    fc.oneof(
      hello.map(({ extensions }) => extensions.join('')),
      damaged(fc.constant(nameEntry('a.test'))).map(serverNames),
    ),
  ).map((parts) => inRecords(helloWith(parts.join('')))),
);

fuzz(
  'a damaged ClientHello is refused, or names the server that OpenSSL finds',
  { runs: 400, reaches: ['malformed', 'incomplete', 'agreed'] },
  [damagedHello],
  async (text, reach) => {
    const read = readClientHello(bytesOf(text));
    if (typeof read === 'string') return reach(read);
    const theirs = await nameByOpenSsl(text);
    if (theirs === undefined) return;
    assert.equal(read.serverName, theirs.toLowerCase());
    reach('agreed');
  },
);

test('a real ClientHello is read, and one that two servers could read differently is refused', async () => {
  const transport = new Duplex({ read() {}, write: (data) => void transport.emit('hello', data) });
  const sent = once(transport, 'hello');
  const client = tls.connect({ socket: transport, servername: 'Shop.test', ALPNProtocols: ['h2'] });
  const [real] = await sent;
  client.destroy();
  assert.deepEqual(readClientHello(real), { serverName: 'shop.test', alpn: ['h2'] });
  const [a, b] = [nameEntry('a.test'), nameEntry('b.test')];
  for (const extensions of [
    serverNames(a) + serverNames(b),
    serverNames(a, b),
    serverNames(nameEntry('a.test', 1)),
    protocols(['h2']).repeat(2),
  ]) {
    assert.equal(readClientHello(bytesOf(inRecords(helloWith(extensions)))), 'malformed');
  }
});

fuzz(
  'a request is never taken for opaque TCP, however slowly it comes',
  { runs: 300 },
  [oneOf('', '\r\n'), request, fc.noBias(fc.nat(30))],
  (blank, text, length) => {
    assert.equal(classify(bytesOf(blank + text))?.kind, 'http1');
    assert.notEqual(classify(bytesOf((blank + text).slice(0, length)))?.kind, 'opaque');
  },
);

fuzz(
  'any opening is classified, at the latest by the size of a head',
  { runs: 300, reaches: ['http1', 'http2', 'tls', 'opaque'] },
  [
    fc.oneof(damagedHello, damaged(oneOf('GET / HTTP/1.1\r\n', 'PRI * HTTP/2.0\r\n', portPreamble(80)))),
    oneOf('\0', '\r', ' ', 'a', '\x16\x03'),
  ],
  (text, filler, reach) => {
    const bytes = bytesOf(text + filler.repeat(70_000));
    reach(classify(bytes)?.kind ?? assert.fail('it still waits'));
    const preamble = readPortPreamble(bytes);
    if (preamble) assert.ok(text.startsWith('WEFT /port/') && bytes.length - preamble.rest.length <= 32);
  },
);

const question = { name: 'db.Example.test', type: 'A' } as const;
const QUERY = dnsPacket.encode({ id: 7, questions: [question], additionals: [{ type: 'OPT', name: '.' } as never] });
const replyWith = (count: number) =>
  dnsPacket
    .encode({
      type: 'response',
      id: 7,
      questions: [question],
      answers: Array(count).fill({ ...question, ttl: 5, data: '127.0.0.9' }),
    })
    .toString('latin1');

fuzz(
  'a damaged DNS query or reply is dropped, or can be answered within a datagram',
  { runs: 600, reaches: ['rejected', 'dropped', 'relayed', 'cut'] },
  [damaged(fc.constant(QUERY.toString('latin1')), undefined, 1), damaged(oneOf(0, 2, 50).map(replyWith), undefined, 2)],
  (asked, answered, reach) => {
    const [message, reply] = [bytesOf(asked), bytesOf(answered)];
    if (!dns.isQuery(message)) return;
    const query = dns.readQuery(message);
    if (!query) return (reach('rejected'), assert.equal(dns.rejection(message).length, 12));
    const sent = dns.upstreamQuery(query, 7);
    assert.ok(dns.isReplyTo(sent, dns.addressedTo({ ...query, id: 7 }, dns.serverFailure(query))));
    if (!dns.isReplyTo(sent, reply) || dns.isTruncated(reply)) return reach('dropped');
    const fitted = dns.fitForUdp(query, dns.addressedTo(query, reply));
    assert.ok(fitted.length <= query.maxUdpBytes);
    dns.recordsOf(fitted);
    reach(fitted.length < reply.length ? 'cut' : 'relayed');
  },
);
