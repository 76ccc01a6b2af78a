// Just enough of an API server to find the control plane's pods, and to forward a port to each.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import { WebSocketServer } from 'ws';

/** `pods` has where each pod's admin port is. One without is not ready. */
export async function startFakeCluster(
  kubeconfig: string,
  pods: Record<string, net.TcpNetConnectOpts | undefined>,
  { namespace = 'weft-system', mayListWebhooks = true } = {},
) {
  const labels = { app: 'weft' };
  const podOf = (name: string) => ({
    metadata: { name, labels },
    status: { conditions: [{ type: 'Ready', status: pods[name] ? 'True' : 'False' }] },
  });
  const validator = (name: string, namespace: string) => ({
    metadata: { name },
    webhooks: [{ clientConfig: { service: { namespace } } }],
  });
  const lists = {
    '/apis/admissionregistration.k8s.io/v1/validatingwebhookconfigurations': [
      validator('another', 'elsewhere'),
      validator('weft-validator-next', namespace),
    ],
    [`/api/v1/namespaces/${namespace}/services`]: [
      { metadata: { name: 'weft-controlplane' }, spec: { selector: labels } },
    ],
    [`/api/v1/namespaces/${namespace}/pods`]: [...Object.keys(pods).map(podOf), { metadata: { name: 'bystander' } }],
  };
  const server = http.createServer(({ url = '' }, response) => {
    if (url.includes('webhookconfigurations') && !mayListWebhooks) return response.writeHead(403).end('{}');
    const items = lists[url.split('?')[0]] ?? [];
    response.setHeader('content-type', 'application/json').end(JSON.stringify({ metadata: {}, items }));
  });
  new WebSocketServer({ server }).on('connection', (tunnel, { url = '' }) => {
    const target = url.includes(`/namespaces/${namespace}/`) && pods[url.split('/')[6]];
    if (!target) return tunnel.close();
    const socket = net.connect(target).on('error', () => {});
    // Each channel opens with the number of the port.
    for (const channel of [0, 1]) tunnel.send(Buffer.from([channel, 0, 0]));
    socket.on('data', (data) => tunnel.send(Buffer.concat([Buffer.from([0]), data]))).on('close', () => tunnel.close());
    tunnel.on('message', (data: Buffer) => socket.write(data.subarray(1))).on('close', () => socket.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cluster = { server: `http://127.0.0.1:${server.address().port}`, 'insecure-skip-tls-verify': true };
  const config = {
    clusters: [{ name: 'fake', cluster }],
    users: [{ name: 'fake', user: {} }],
    contexts: [{ name: 'fake', context: { cluster: 'fake', user: 'fake' } }],
    'current-context': 'fake',
  };
  fs.writeFileSync(kubeconfig, JSON.stringify(config));
  return () => server.close().closeAllConnections();
}
