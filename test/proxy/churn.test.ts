// What becomes of requests and subscriptions when their service, or their subset, is deleted.
import assert from 'node:assert/strict';
import http from 'node:http';
import { test } from 'node:test';
import { ServiceName } from '#proto/common';
import { Index, Resource } from '#proto/discovery';
import { HostRoutes } from '#proto/routing';
import { Cluster as ClusterConfig } from '#proto/upstream';
import { fingerprint, hostKey } from '../../src/base/discovery-keys.ts';
import { Catalog, PENDING } from '../../src/proxy/control/catalog.ts';
import { FingerprintIndex } from '../../src/proxy/control/discovery-index.ts';
import { Cluster } from '../../src/proxy/upstream/cluster.ts';
import { defaultPool } from '../../src/proxy/upstream/passthrough.ts';
import { eventually } from '../support/eventually.ts';
import { listen, Recording, requestHead } from './http2/peers.ts';

test('a request that waits for its connection is served though its subset is deleted', async (t) => {
  const server = http.createServer((_, res) => res.end('served'));
  const endpoints = [{ address: '127.0.0.1', port: await listen(t, server), weight: 1 }];
  const network = { origin: {}, sourceAddress: () => undefined, isLoop: () => false };
  const config = ClusterConfig.create({ endpoints, pool: defaultPool(15_000) });
  const cluster = new Cluster(network as never, ServiceName.create(), config);
  const head = requestHead({ version: 'HTTP/1.1' });
  const pool = cluster.pick(undefined, undefined)!.poolFor(head);
  const reply = Object.assign(new Recording(), {
    wantsNewConnection: false,
    onConnection: (connection) => connection.request(head, reply),
  });
  pool.acquire(reply);
  cluster.dispose();
  assert.equal(await reply.outcome, 'end');
  assert.equal(reply.body.toString(), 'served');
  await eventually(() => assert.ok(pool.empty, 'its connection is closed afterwards'), 4000);
});

test('a deleted host gives its subscription back, unless it is preloaded', () => {
  const [index, subscribed] = [new FingerprintIndex(), new Set()];
  const discovery = { index, subscribe: (key) => subscribed.add(key), unsubscribe: (key) => subscribed.delete(key) };
  const catalog = new Catalog(discovery as never, undefined as never);
  const push = (change, resources = [], absent = []) => {
    index.apply(Index.create(change));
    catalog.prepare({ resources: new Map(resources), absent })();
  };
  const [cart, named] = [hostKey('cart'), hostKey('named')];
  const routes = Resource.create({ kind: { $case: 'host', value: HostRoutes.create() } });

  catalog.preload([named]);
  push({ added: [fingerprint(cart)] }, [], [named]);
  assert.equal(catalog.host('cart'), PENDING);
  push({}, [[cart, routes]]);
  push({}, [], [cart]);
  assert.equal(catalog.host('cart'), undefined);
  assert.deepEqual([...subscribed], [named, cart], 'while the index has it, the answer is needed');
  push({ removed: [fingerprint(cart)] });
  assert.equal(catalog.host('cart'), undefined);
  assert.deepEqual([...subscribed], [named]);
  push({ added: [fingerprint(cart)] });
  assert.equal(catalog.host('cart'), PENDING);
});
