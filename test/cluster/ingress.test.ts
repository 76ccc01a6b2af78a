import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { certificateFor, ingress, secret } from '../support/ingresses.ts';
import { waitUntil } from './support/kubectl.ts';
import { install, SYSTEM } from './support/mesh.ts';
import { inNamespace } from './support/namespace.ts';
import { call, evaluate, MESHED, OUTSIDE, pod, service, serving, STRICT } from './support/workloads.ts';

const resources = { requests: { cpu: '20m' } };
before(() => install([], { gateways: [{ class: 'nginx', replicas: 1, serviceType: 'ClusterIP', resources }] }));
after(() => install());

test('an Ingress reaches a STRICT backend over TLS and gets its status, and a bad one is refused', () =>
  inNamespace(MESHED, async (namespace) => {
    const site = (name: string, annotations: object, spec = {}) =>
      ingress(name, 'shop.test', [['/', 'shop']], annotations, spec);
    const keys = certificateFor('shop.test');
    await namespace.apply(
      ...[STRICT, service('shop'), pod('shop', [serving()]), pod('visitor', [serving()], { labels: OUTSIDE })],
      secret('shop-tls', keys, namespace.name),
      site('shop', { 'limit-rate': '1' }, { tls: [{ hosts: ['shop.test'], secretName: 'shop-tls' }] }),
    );
    await Promise.all(['pod/shop', 'pod/visitor'].map((name) => namespace.waitFor(name)));

    const ip = (await SYSTEM.get('service/weft-gateway-nginx')).spec.clusterIP;
    await waitUntil(async () =>
      assert.deepEqual((await namespace.get('ingress/shop')).status.loadBalancer, { ingress: [{ ip }] }),
    );
    const options = JSON.stringify({
      host: ip,
      servername: 'shop.test',
      headers: { host: 'shop.test' },
      ca: keys['tls.crt'],
    });
    const visit = `new Promise((resolve, reject) => https.get(${options}, (reply) => resolve(reply.statusCode)).on('error', reject))`;
    await waitUntil(async () => assert.equal(await evaluate(namespace, 'visitor', visit), 200), 60_000);
    assert.ok((await call(namespace, 'visitor', 'http://shop/')).error, 'the backend takes no plaintext');
    const { items } = await namespace.get('events', '--field-selector=reason=NotHonoured');
    assert.match(items[0].message, /limit-rate/);

    await assert.rejects(
      namespace.apply(site('bad', { 'proxy-body-size': 'big' })),
      /denied the request: .*"big" is not a size/,
    );
    await assert.rejects(namespace.apply(site('twin', {})), /denied the request: .*already has "\/"/);
    await namespace.apply(site('theirs', { 'proxy-body-size': 'big' }, { ingressClassName: 'other' }));
  }));
