// Weft as a user runs it, through `weft up`: STRICT, an ALLOW policy, a route, outlier detection and metrics.
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { GATEWAY_PORT, SERVICES, gatewayAt, takeAddresses } from '../support/backend.js';
import { ISSUER, JWKS, identityOf } from '../support/credentials.js';
import { PROXY_CORE, dir, launch, listening, pidListeningOn, stop, until, write } from '../support/lab.js';

export const WEFT = fileURLToPath(new URL('../../dist/weft.js', import.meta.url));

const object = (apiVersion) => (kind, name, spec) => ({ apiVersion, kind, metadata: { name }, spec });
export const networking = object('networking.istio.io/v1');
const security = object('security.istio.io/v1');
export const service = (name, app, ports) => object('v1')('Service', name, { selector: { app }, ports });
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

export const writeResources = (name, resources) =>
  write(name, resources.map((each) => JSON.stringify(each)).join('\n---\n'));

/** With many routes or rules, the one that matches comes last. */
function resources({ client, server }, { jwt = false, routes = 1, rules = 1, uncalledServices = 0 }) {
  const entry = (name, address) =>
    networking('WorkloadEntry', name, { address, serviceAccount: name, labels: { app: name } });
  const routed = (host) => {
    const route = (prefix) => ({ match: [{ uri: { prefix } }], route: [{ destination: { host } }] });
    return networking('VirtualService', host, {
      hosts: [host],
      http: [...times(routes - 1, (i) => route(`/api/r${i}/`)), route('/')],
    });
  };
  const rule = (account, operation) => ({
    from: [
      {
        source: {
          principals: [identityOf(account).slice('spiffe://'.length)],
          ...(jwt && { requestPrincipals: ['*'] }),
        },
      },
    ],
    to: [{ operation }],
  });
  const others = times(rules - 1, (i) => rule(i % 2 ? 'client' : `other-${i}`, { paths: [`/api/r${i}/*`] }));
  const selector = { matchLabels: { app: 'server' } };
  return [
    entry('client', client),
    entry('server', server),
    ...Object.entries(SERVICES).flatMap(([name, { port, protocol }]) => [
      service(name, 'server', [{ name: protocol, port: 80, targetPort: port }]),
      networking('DestinationRule', name, {
        host: name,
        trafficPolicy: { outlierDetection: { consecutive5xxErrors: 5 } },
      }),
      ...(protocol === 'tcp' ? [] : [routed(name)]),
    ]),
    ...times(uncalledServices, (i) => service(`uncalled-${i}`, `uncalled-${i}`, [{ name: 'http', port: 80 }])),
    security('PeerAuthentication', 'strict', { mtls: { mode: 'STRICT' } }),
    security('AuthorizationPolicy', 'http', {
      selector,
      rules: [...others, rule('client', { methods: ['GET', 'POST'] })],
    }),
    security('AuthorizationPolicy', 'tcp', { selector, rules: [rule('client', { ports: [`${SERVICES.tcp.port}`] })] }),
    ...(jwt
      ? [security('RequestAuthentication', 'login', { selector, jwtRules: [{ issuer: ISSUER, jwks: JWKS }] })]
      : []),
  ];
}

export const up = (address, ...files) =>
  upWith(
    address,
    files.flatMap((file) => ['-f', file]),
  );

async function upWith(address, more) {
  const flags = [...more, '--state', `state-${address}`, '--address', address];
  const child = launch(PROXY_CORE, process.execPath, WEFT, 'up', ...flags);
  let output = '';
  child.stdout.on('data', (data) => (output += data));
  await until('weft is ready', () => output.includes('weft: ready'));
  return child;
}

export async function startWeft(options = {}) {
  const addresses = takeAddresses();
  const { control, client, server } = addresses;
  const child = await up(control, writeResources(`mesh-${control}.yaml`, resources(addresses, options)));
  const pids = [pidListeningOn(client, 15001), pidListeningOn(server, 15006)];
  return {
    host: client,
    ports: Object.fromEntries(Object.keys(SERVICES).map((name) => [name, 15001])),
    needsConnect: true,
    pids,
    stop: () => stop(child),
    /** The client's sidecar once more, on other ports. It listens only once it has its certificate and configuration. */
    async startAnother() {
      const command = fs.readFileSync(`/proc/${pids[0]}/cmdline`, 'utf8').split('\0').slice(0, -1);
      const another = launch(PROXY_CORE, ...command, '--port-offset', '100');
      await listening(client, 15101);
      return another;
    },
  };
}

/** One Ingress for the load's host, and `ingresses - 1` for others, each with a Service of its own. */
export async function startWeftGateway({ ingresses = 1 } = {}) {
  const { control, server } = takeAddresses();
  const base64 = (file) => fs.readFileSync(`${dir}/${file}`, 'base64');
  const site = (host) => {
    const paths = [{ path: '/', pathType: 'Prefix', backend: { service: { name: host, port: { number: 80 } } } }];
    return [
      service(host, 'server', [{ name: 'http', port: 80, targetPort: SERVICES.h1.port }]),
      object('networking.k8s.io/v1')('Ingress', host, { rules: [{ host, http: { paths } }] }),
    ];
  };
  const file = writeResources(`gateway-${control}.yaml`, [
    networking('WorkloadEntry', 'server', {
      address: server,
      labels: { app: 'server', 'sidecar.istio.io/inject': 'false' },
    }),
    {
      ...object('v1')('Secret', 'tls'),
      data: { 'tls.crt': base64('server.crt'), 'tls.key': base64('server.crt.key') },
    },
    {
      ...object('v1')('ConfigMap'),
      metadata: { name: 'weft-ingress-nginx', namespace: 'weft-system' },
      data: { 'default-ssl-certificate': 'default/tls' },
    },
    ...site('h1'),
    ...times(ingresses - 1, (i) => site(`site-${i}`)).flat(),
  ]);
  const child = await upWith(control, ['-f', file, '--ingress-tls', `${control}:${GATEWAY_PORT}`]);
  return gatewayAt(control, pidListeningOn(control, GATEWAY_PORT), () => stop(child));
}
