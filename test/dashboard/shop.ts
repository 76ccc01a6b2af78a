// A small mesh with something of everything that is shown.
import { resource, TestMesh } from '../support/mesh.ts';

export const MARKUP = '<img src=x onerror=alert(1)>';
export const SECRET = 'open-sesame-1234';

export function shop() {
  const mesh = new TestMesh();
  const client = mesh.workload('client');
  const [good, bad] = mesh.service('cart', [{ labels: { version: 'v1' } }, { labels: { version: 'v1' }, plain: true }]);
  good.entry.spec.locality = 'eu/west';
  bad.handler = (_, response) => response.writeHead(500).end();
  const route = [{ destination: { host: 'cart', subset: 'v1' } }];
  const match = [{ headers: { 'x-note': { exact: MARKUP }, 'x-api-key': { exact: SECRET } } }];
  const headers = { request: { set: { 'x-upstream': SECRET } } };
  const when = [{ key: 'request.headers[authorization]', values: [SECRET] }];
  mesh.add(
    resource('VirtualService', 'cart', { hosts: ['cart'], http: [{ match, route, headers }, { route }] }),
    resource('DestinationRule', 'cart', {
      host: 'cart',
      subsets: [{ name: 'v1', labels: { version: 'v1' } }],
      trafficPolicy: {
        loadBalancer: { simple: 'ROUND_ROBIN', localityLbSetting: { enabled: false } },
        outlierDetection: { consecutive5xxErrors: 1, baseEjectionTime: '600s', maxEjectionPercent: 50 },
      },
    }),
    resource('AuthorizationPolicy', 'no-admin', {
      selector: { matchLabels: { app: 'cart' } },
      action: 'DENY',
      rules: [
        { to: [{ operation: { ports: ['8080'], paths: ['/admin'] } }] },
        { to: [{ operation: { ports: ['8080'] } }], when },
      ],
    }),
  );
  /** The first two reach both endpoints, and so eject the bad one. */
  const visit = async () => {
    for (let i = 0; i < 4; i++) await client.call('http://cart/');
  };
  return { mesh, client, good, bad, visit };
}

/** It routes to a subset that nothing defines. */
export const BROKEN_ROUTE = resource('VirtualService', 'broken', {
  hosts: ['old.example.com'],
  http: [{ route: [{ destination: { host: 'cart', subset: 'v9' } }] }],
});
