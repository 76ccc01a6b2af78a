import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { authenticator, guarded, loginAnnotations, meshSettings } from '../login/support.ts';
import { certificateFor, secret } from '../support/ingresses.ts';
import { waitUntil } from './support/kubectl.ts';
import { install, SYSTEM } from './support/mesh.ts';
import { inNamespace, Namespace } from './support/namespace.ts';
import { app, container, evaluate, pod, service, serving } from './support/workloads.ts';

const ROOT = new Namespace('istio-system');
const resources = { requests: { cpu: '20m' } };
before(() => install([], { gateways: [{ class: 'nginx', replicas: 2, serviceType: 'ClusterIP', resources }] }));
after(async () => {
  await ROOT.kubectl(['delete', '--ignore-not-found', 'configmap/istio', 'secret/oidc']);
  await install();
});

test("an authenticator's status says what it lacks, and a login holds across replicas", () =>
  inNamespace({}, async (namespace) => {
    const host = `provider.${namespace.name}.svc`;
    const [issuer, own, shop] = [`https://${host}:80`, certificateFor(host), certificateFor('shop.test')];
    const settings = { ISSUER: issuer, CERT: own['tls.crt'], KEY: own['tls.key'], CLIENT_SECRET: 'sesame' };
    const env = Object.entries(settings).map(([name, value]) => ({ name, value }));
    await namespace.apply(
      ...[service('web'), pod('web', [serving()]), secret('shop-tls', shop, namespace.name)],
      ...[service('provider'), pod('provider', [container(app('provider'), { env })])],
      authenticator('shop', 'shop.test', { applicationIngressCertificateSecretName: 'shop-tls' }, namespace.name),
      guarded('shop', loginAnnotations('shop', namespace.name)),
    );
    const says = (expected: RegExp) =>
      waitUntil(async () => {
        const [{ status, reason, message }] = (await namespace.get('dexauthenticator/shop')).status.conditions;
        assert.match(`${status} ${reason} ${message}`, expected);
      });
    await says(/^False NotServed .*no oidcProvider/);
    await ROOT.apply(
      { apiVersion: 'v1', kind: 'Namespace', metadata: { name: ROOT.name } },
      meshSettings({ issuer, clientId: 'weft', clientSecretName: 'oidc', caCertificates: own['tls.crt'] }),
    );
    await says(/^False NotServed .*no Secret istio-system\/oidc/);
    await ROOT.apply(secret('oidc', { 'client-secret': 'sesame' }, ROOT.name));
    await says(/^True Accepted/);

    await Promise.all(['pod/web', 'pod/provider'].map((name) => namespace.waitFor(name)));
    const { items } = await SYSTEM.get('pods', '-l', 'weft.mesh/ingress-class=nginx');
    const [first, second] = items
      .filter(({ metadata }) => !metadata.deletionTimestamp)
      .map(({ status, spec }) => ({
        host: status.podIP,
        port: spec.containers[0].ports.find(({ name }) => name === 'https').containerPort,
      }));
    async function visit(replica: object, path: string, earlier?) {
      const cookie = earlier?.headers['set-cookie'][0].split(';')[0] ?? '';
      const options = {
        ...replica,
        path,
        servername: 'shop.test',
        ca: shop['tls.crt'],
        headers: { host: 'shop.test', cookie },
      };
      const get = `https.get(${JSON.stringify(options)}, ({ statusCode, headers }) => resolve({ status: statusCode, headers }))`;
      return evaluate(namespace, 'web', `new Promise((resolve, reject) => ${get}.on('error', reject))`);
    }
    await waitUntil(async () => {
      assert.equal((await visit(first, '/')).status, 302);
      const start = await visit(first, '/dex-authenticator/sign_in');
      const { nonce, state } = Object.fromEntries(new URL(start.headers.location).searchParams);
      const done = await visit(second, `/dex-authenticator/callback?code=${nonce}&state=${state}`, start);
      assert.equal((await visit(first, '/', done)).status, 200);
    }, 120_000);
  }));
