// An IngressNginxController's settings, through `weft up`.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { controller } from '../support/ingresses.ts';
import { request, TestMesh } from '../support/mesh.ts';
import { ingress } from './support.ts';

const PORT = 18080;

test('the local gateway follows the resource of its class', async (t) => {
  const mesh = new TestMesh();
  t.after(() => mesh.dispose());
  const [balancer, stranger] = [`${mesh.subnet}.2`, `${mesh.subnet}.3`];
  mesh.service('web', [{ plain: true }]);
  mesh.add(ingress('site'));
  mesh.write('edge', [
    controller('main', {
      inlet: 'HostPort',
      hostPort: { httpPort: 80, behindL7Proxy: true, realIPHeader: 'X-Visitor' },
      acceptRequestsFrom: [`${balancer}/32`],
      additionalHeaders: { 'X-Edge': 'for $host' },
    }),
  ]);
  await mesh.start(['--ingress', `${mesh.address}:${PORT}`]);
  const visit = (localAddress: string, host = 'site.test', path = '/') =>
    request(mesh.address, PORT, path, {
      localAddress,
      headers: { host, 'x-visitor': '203.0.113.9', 'x-edge': 'mine' },
    });

  const { headers } = (await visit(balancer)).json();
  assert.deepEqual([headers['x-real-ip'], headers['x-edge']], ['203.0.113.9', 'for site.test']);
  assert.equal((await visit(balancer, mesh.address, '/healthz')).status, 200);
  assert.equal((await visit(balancer, mesh.address, '/other')).status, 404);
  await assert.rejects(visit(stranger), { code: 'ECONNRESET' });

  mesh.write('edge', []);
  await eventually(async () => assert.equal((await visit(stranger)).json().headers['x-real-ip'], stranger));
});
