import assert from 'node:assert/strict';
import { randomInt } from 'node:crypto';
import dgram from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import dnsPacket from 'dns-packet';
import fc from 'fast-check';
import { createLogger } from '../../src/base/log.ts';
import { ReplyCache } from '../../src/sidecar/dns/cache.ts';
import { DnsProxy } from '../../src/sidecar/dns/dns-proxy.ts';
import { readResolvConf } from '../../src/sidecar/dns/resolv-conf.ts';

const PORT = 15053;
const [SERVFAIL, NXDOMAIN] = [2, 3];
const randomAddress = () => `127.${randomInt(1, 255)}.${randomInt(256)}.${randomInt(1, 255)}`;
const addresses = (count: number) => Array.from({ length: count }, (_, i) => `192.0.2.${i + 1}`);
const record = (name: string, data = '192.0.2.9', ttl = 60) => ({ name, type: 'A' as const, ttl, data });
const queryOf = (name: string, rest = {}) =>
  dnsPacket.encode({ id: 7, flags: dnsPacket.RECURSION_DESIRED, questions: [{ name, type: 'A' }], ...rest });
const dataOf = ({ answers }) => answers.map(({ data }) => data);

const MESH = {
  'db.example.com': ['240.0.0.1', 'fd00::1'],
  'v4.example.com': ['240.0.0.2'],
  'many.example.com': addresses(100),
};

/** `answer` gives the fields of each packet to send back. */
async function startNameserver(t, answer: (name: string) => object[]) {
  const address = randomAddress();
  const asked: { name: string; id: number; port: number }[] = [];
  const replies = ({ id, questions }, limit: number) =>
    answer(questions[0].name).map((fields) => {
      const reply = dnsPacket.encode({ type: 'response', id, questions, ...fields });
      return reply.length <= limit
        ? reply
        : dnsPacket.encode({ type: 'response', id, questions, flags: dnsPacket.TRUNCATED_RESPONSE });
    });
  const udp = dgram.createSocket('udp4', (message, from) => {
    const { id = 0, questions = [] } = dnsPacket.decode(message);
    asked.push({ name: questions[0]?.name ?? '', id, port: from.port });
    for (const reply of replies({ id, questions }, 512)) udp.send(reply, from.port, from.address);
  });
  const tcp = net.createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (message) => {
        const { id, questions } = dnsPacket.streamDecode(message);
        for (const reply of replies({ id, questions }, 65535))
          socket.write(dnsPacket.streamEncode(dnsPacket.decode(reply)));
      }),
  );
  await Promise.all([once(udp.bind(PORT, address), 'listening'), once(tcp.listen(PORT, address), 'listening')]);
  t.after(() => [udp.close(), tcp.close()]);
  return { address, port: PORT, asked };
}

async function startProxy(t, nameservers, lookup = (name: string) => Promise.resolve(MESH[name])) {
  const address = randomAddress();
  const resolvConf = { nameservers, search: ['shop.svc.cluster.local', 'svc.cluster.local'] };
  const proxy = new DnsProxy({ address, port: PORT, resolvConf, lookup, log: createLogger('test', 'silent') });
  await proxy.listen();
  t.after(() => proxy.close());
  const resolver = new Resolver({ timeout: 10_000, tries: 1 });
  resolver.setServers([`${address}:${PORT}`]);
  const ask = async (query: Buffer) => {
    const socket = dgram.createSocket('udp4');
    socket.send(query, PORT, address);
    const [reply] = await once(socket, 'message').finally(() => socket.close());
    const { answers = [], ...packet } = dnsPacket.decode(reply);
    return { ...packet, answers, bytes: reply.length, rcode: reply[3] & 15 };
  };
  return { address, resolver, ask };
}

test("the mesh's names are answered without a nameserver", async (t) => {
  const { resolver, ask } = await startProxy(t, []);
  assert.deepEqual(await resolver.resolve4('DB.Example.com.', { ttl: true }), [{ address: '240.0.0.1', ttl: 30 }]);
  assert.deepEqual(await resolver.resolve6('db.example.com'), ['fd00::1']);
  await assert.rejects(resolver.resolve6('v4.example.com'), { code: 'ENODATA' });
  assert.deepEqual(dataOf(await ask(queryOf('db.example.com.shop.svc.cluster.local'))), [
    'db.example.com',
    '240.0.0.1',
  ]);
  assert.equal((await ask(queryOf('db.example.com.svc.cluster.local'))).rcode, SERVFAIL);
});

test('other types, and names whose lookup fails or hangs, are forwarded', async (t) => {
  const nameserver = await startNameserver(t, (name) => [
    { answers: [record(name), { name, type: 'TXT', data: 'hi' }] },
  ]);
  const { resolver } = await startProxy(t, [nameserver], (name) =>
    name === 'hangs.test' ? new Promise(() => {}) : Promise.reject(new Error('down')),
  );
  assert.deepEqual(await resolver.resolveTxt('db.example.com'), [['hi']]);
  for (const name of ['fails.test', 'hangs.test']) assert.deepEqual(await resolver.resolve4(name), ['192.0.2.9']);
});

test('a reply is shared and cached, and its TTL counts down', async (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  const nameserver = await startNameserver(t, (name) => [{ answers: [record(name)] }]);
  const { ask } = await startProxy(t, [nameserver]);
  await Promise.all([1, 2, 3].map(() => ask(queryOf('a.test'))));
  t.mock.timers.tick(45_000);
  const cached = await ask(queryOf('A.TeSt', { id: 9 }));
  assert.deepEqual(
    [cached.id, cached.questions?.[0]?.name, cached.answers[0]?.['ttl'], nameserver.asked.length],
    [9, 'A.TeSt', 15, 1],
  );
  t.mock.timers.tick(15_000);
  await ask(queryOf('a.test'));
  assert.equal(nameserver.asked.length, 2);
});

test('a negative reply is cached as its SOA says, and a failure is not', async (t) => {
  t.mock.timers.enable({ apis: ['Date'] });
  const soa = { name: 'test', type: 'SOA', ttl: 3600, data: { mname: 'ns.test', rname: 'admin.test', minimum: 5 } };
  const replies = {
    'gone.test': { flags: NXDOMAIN, authorities: [soa] },
    'bare.test': { flags: NXDOMAIN },
    'bad.test': { flags: SERVFAIL, authorities: [soa] },
  };
  const nameserver = await startNameserver(t, (name) => [replies[name]]);
  const { ask } = await startProxy(t, [nameserver]);
  for (const waitMs of [0, 4000, 1000]) {
    t.mock.timers.tick(waitMs);
    for (const [name, { flags }] of Object.entries(replies)) assert.equal((await ask(queryOf(name))).rcode, flags);
  }
  assert.deepEqual(
    Object.keys(replies).map((name) => nameserver.asked.filter((query) => query.name === name).length),
    [2, 3, 3],
  );
});

test('a long reply is truncated for UDP, and whole over TCP', async (t) => {
  const nameserver = await startNameserver(t, (name) => [
    { answers: addresses(100).map((data) => record(name, data)) },
  ]);
  const { resolver, ask } = await startProxy(t, [nameserver]);
  for (const name of ['many.example.com', 'big.test']) {
    const plain = await ask(queryOf(name));
    const extended = await ask(queryOf(name, { additionals: [{ type: 'OPT', name: '.', udpPayloadSize: 4096 }] }));
    assert.ok(plain.flag_tc && plain.bytes <= 512 && plain.answers.length > 0);
    assert.ok(extended.flag_tc && extended.bytes <= 1232 && extended.answers.length > plain.answers.length);
    assert.deepEqual((await resolver.resolve4(name)).sort(), addresses(100).sort());
  }
});

test('nameservers are tried in turn, the one that answered goes first, and mismatched replies are ignored', async (t) => {
  const silent = await startNameserver(t, () => []);
  const failing = await startNameserver(t, () => [{ flags: SERVFAIL }]);
  const working = await startNameserver(t, (name) => [
    { questions: [{ name: 'other.test', type: 'A' }], answers: [record(name, '192.0.2.66')] },
    { id: (working.asked.at(-1)?.id ?? 0) ^ 1, answers: [record(name, '192.0.2.66')] },
    { answers: [record(name)] },
  ]);
  const { ask } = await startProxy(t, [silent, failing, working]);
  for (const name of 'abcdef') assert.deepEqual(dataOf(await ask(queryOf(`${name}.test`))), ['192.0.2.9']);
  assert.deepEqual([silent.asked.length, failing.asked.length], [1, 1]);
  for (const field of ['id', 'port']) assert.ok(new Set(working.asked.map((query) => query[field])).size > 3);
});

test('queries over TCP may be pipelined, split, and followed by a half-close', async (t) => {
  const { address } = await startProxy(t, []);
  const [first, second] = ['db', 'v4'].map((name) =>
    dnsPacket.streamEncode(dnsPacket.decode(queryOf(`${name}.example.com`))),
  );
  const bytes = Buffer.concat([first as Buffer, second as Buffer]);
  const socket = net.connect(PORT, address).setNoDelay();
  socket.write(bytes.subarray(0, 1), () => socket.end(bytes.subarray(1)));
  const replies = await buffer(socket);
  const decoded = [replies, replies.subarray(2 + replies.readUInt16BE())].map(
    (reply) => dnsPacket.streamDecode(reply).answers,
  );
  assert.deepEqual(
    decoded.map((answers) => dataOf({ answers })),
    [['240.0.0.1'], ['240.0.0.2']],
  );
});

test('a malformed query gets a reply, and breaks nothing', async (t) => {
  // It mirrors the bytes, since odd names do not survive being decoded and encoded.
  const mirror = dgram.createSocket('udp4', (query, from) =>
    mirror.send(query.fill(0x81, 2, 3), from.port, from.address),
  );
  await once(mirror.bind(0, '127.0.0.1'), 'listening');
  t.after(() => mirror.close());
  const { ask } = await startProxy(t, [mirror.address()]);
  const valid = queryOf('db.example.com', { additionals: [{ type: 'OPT', name: '.' }] });
  const edits = fc.array(fc.tuple(fc.integer({ min: 3, max: valid.length - 1 }), fc.nat(255)), { maxLength: 4 });
  const property = fc.asyncProperty(edits, fc.integer({ min: 12, max: valid.length * 2 }), async (changes, length) => {
    const query = Buffer.from(valid);
    for (const [offset, byte] of changes) query[offset] = byte;
    assert.equal((await ask(query.subarray(0, length))).id, 7);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
  assert.equal((await ask(valid.subarray(0, 20))).rcode, 1);
  assert.deepEqual(dataOf(await ask(valid)), ['240.0.0.1']);
});

test('a full cache drops what was least recently used', () => {
  const cache = new ReplyCache();
  const reply = queryOf('a.test', { type: 'response', answers: [record('a.test')] });
  for (let i = 0; i < 5000; i++) {
    cache.set(`key ${i}`, reply);
    cache.get('key 0');
  }
  assert.deepEqual(
    [0, 1, 4999].map((i) => cache.get(`key ${i}`) !== undefined),
    [true, false, true],
  );
});

test('resolv.conf is read as resolvers read it', (t) => {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-dns-'));
  t.after(() => fs.rmSync(directory, { recursive: true }));
  const file = path.join(directory, 'resolv.conf');
  fs.writeFileSync(
    file,
    '# nameserver 192.0.2.1\nsearch old\nsearch Shop.svc. svc\nnameserver fd00::a ; main\nnameserver x\noptions ndots:5',
  );
  assert.deepEqual(readResolvConf(file), {
    nameservers: [{ address: 'fd00::a', port: 53 }],
    search: ['shop.svc', 'svc'],
  });
});
