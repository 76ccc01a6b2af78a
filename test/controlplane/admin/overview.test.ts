import assert from 'node:assert/strict';
import { test } from 'node:test';
import { overviewOf } from '../../../src/controlplane/admin/overview.ts';
import { edge, NOW, service, snapshot } from '../../dashboard/snapshots.ts';

const workload = (name: string, due = 'now') => ({ namespace: 'shop', name, workload: name, identity: '', due });

const proxy = (name: string, more = {}) => ({
  ...{ namespace: 'shop', name, connectedAt: NOW - 60_000, subscriptions: 1, refusing: false },
  ...{ lastSent: { sequence: 2, at: NOW - 9000 }, lastAcked: { sequence: 2, at: NOW - 9000 }, ...more },
});

test('the traffic that replicas hear adds up, between the services that select the workloads', () => {
  const services = ['shop/front', 'shop/cart', 'shop/idle'].map(service);
  const { nodes, links, total } = overviewOf([
    snapshot('a', { services }, [edge('shop/front', 'shop/cart'), edge('jobs/sweeper', 'shop/cart')]),
    snapshot('b', { services }, [edge('shop/front', 'shop/cart', { requests: 300, errors: 100, mtls: false })]),
  ]);
  const nameOf = (id: string) => nodes.find((node) => node.id === id)?.name;
  assert.deepEqual(
    links.map(({ from, to, rate, errorRate, security }) => [nameOf(from), nameOf(to), rate, errorRate, security]),
    [
      ['front', 'cart', 40, 0.25, 'mixed'],
      ['sweeper', 'cart', 10, 0, 'mtls'],
    ],
  );
  assert.deepEqual(
    nodes.map(({ kind, name, incoming }) => `${kind} ${name} ${incoming?.rate ?? 0}`),
    ['service cart 50', 'service front 0', 'service idle 0', 'workload sweeper 0'],
  );
  assert.equal(total?.latencyMs?.p50, 7.5);
});

test("what a proxy answers by itself, such as a gateway's 404, is not drawn as leaving the mesh", () => {
  const { name, ...counted } = edge('edge/gateway', 'shop/cart');
  const nameless = (mtls) => ({
    ...counted,
    name: { source: name.source, service: { host: '', name: '', namespace: '' }, protocol: 'http', mtls },
  });
  const { nodes } = overviewOf([snapshot('a', {}, [nameless(undefined), nameless(false)])]);
  assert.deepEqual(
    nodes.map(({ kind, name, incoming }) => `${kind}: ${name} ${incoming?.rate ?? 0}`),
    ['outside: other destinations 10', 'unrouted: no destination 10', 'workload: gateway 0'],
  );
});

test('each proxy has one state, whichever replica serves it', () => {
  const nack = { sequence: 1, at: NOW, error: 'bad regex' };
  const workloads = [
    ...['fine', 'gone', 'moved', 'picky', 'pushed', 'slow'].map((name) => workload(name)),
    workload('new', 'soon'),
    workload('leaving', 'no'),
  ];
  const unanswered = (ago: number) => ({ lastSent: { sequence: 3, at: NOW - ago } });
  const here = [proxy('moved', { connectedAt: NOW - 10 }), proxy('picky', { refusing: true, lastNack: nack })];
  const there = [proxy('fine'), ...['moved', 'slow'].map((name) => proxy(name, unanswered(8000)))];
  const { proxies } = overviewOf([
    snapshot('a', { workloads, proxies: here }),
    snapshot('b', { workloads, proxies: [...there, proxy('pushed', unanswered(20))] }),
  ]);
  assert.deepEqual(
    proxies.map(({ name, state, connection, error }) => [name, state, connection?.replica, error].join(' ').trim()),
    [
      'fine synced b',
      'gone disconnected',
      'moved synced a',
      'new starting',
      'picky rejected a bad regex',
      'pushed syncing b',
      'slow stale b',
    ],
  );
});

test('a root near its end, a lost watch and an unreachable replica are problems', () => {
  assert.deepEqual(overviewOf([snapshot('a', { watchAges: [['Pod', 1000]] })]).problems, []);
  const ailing = snapshot('a', { rootExpiresAt: Date.UTC(2030, 0, 20), watchAges: [['Pod', 3600_000]] });
  assert.deepEqual(overviewOf([ailing], ['b is down']).problems, [
    'b is down',
    'a has lost its watch of Pod',
    'the root certificate expires at 2030-01-20T00:00:00.000Z',
  ]);
});
