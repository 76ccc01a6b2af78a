// What changes during the soak. All of it is made anew in each round, so that whatever outlives one adds up.
import assert from 'node:assert/strict';
import { PORTS } from '../../src/base/ports.ts';
import { echoServer } from '../faults/support/echo.ts';
import { certify, ingress, secret } from '../gateway/support.ts';
import { eventually } from '../support/eventually.ts';
import { APP_PORT, request, resource, type TestMesh, TestWorkload } from '../support/mesh.ts';
import { rpcServer, SITE, webServer } from './lanes.ts';

export const GATEWAY_PORT = 18080;
/** Starting a sidecar is the one costly change. */
const ROUNDS_PER_SIDECAR = 3;
/** Names and addresses that become labels of metrics come round again, since a series is meant to last for an hour. */
const ROUNDS_PER_CYCLE = 12;
const WORKLOADS_PER_CYCLE = 2 * ROUNDS_PER_CYCLE + ROUNDS_PER_CYCLE / ROUNDS_PER_SIDECAR;
/** An application outlives its entry by this much, as a pod does, so that its streams end by themselves. */
const GRACE_MS = 40_000;

export const service = (name: string, portName: string, selector: object) =>
  resource('Service', name, { selector, ports: [{ name: portName, port: 80, targetPort: APP_PORT }] });

/** With `newPools`, the change also makes the proxies replace their connections to the service. */
function routing(host: string, round: number, newPools: boolean) {
  const era = newPools ? round : 0;
  return [
    resource('DestinationRule', host, {
      host,
      trafficPolicy: {
        loadBalancer: { simple: ['ROUND_ROBIN', 'LEAST_REQUEST', 'RANDOM'][round % 3] },
        outlierDetection: { consecutive5xxErrors: 5 + round },
        connectionPool: { http: { idleTimeout: `${3600 + era}s` } },
      },
      subsets: [{ name: `era-${era}`, labels: { app: host } }],
    }),
    resource('VirtualService', host, {
      hosts: [host],
      http: [
        { match: [{ uri: { regex: `/round-${round}/.*` } }], route: [{ destination: { host } }] },
        { name: `round-${round}`, route: [{ destination: { host, subset: `era-${era}` } }] },
      ],
    }),
  ];
}

const rules = (round: number) => [
  resource('AuthorizationPolicy', `deny-${round}`, {
    action: 'DENY',
    rules: [{ from: [{ source: { principals: [`cluster.local/ns/default/sa/nobody-${round}`] } }] }],
  }),
  ...['web', 'rpc'].flatMap((host) => routing(host, round, true)),
  ...['echo-http', 'echo-http2', 'echo-tcp'].flatMap((host) => routing(host, round, false)),
];

export class Churn {
  rounds = 0;
  readonly #mesh: TestMesh;
  readonly #running = new Set<TestWorkload>();
  #endpoints: TestWorkload[] = [];
  #meshed: TestWorkload[] = [];
  #addresses = 0;

  constructor(mesh: TestMesh) {
    this.#mesh = mesh;
  }

  /** Replaces the rules, some endpoints, the gateway's certificate, and one Service with its Ingress. */
  async change() {
    const round = ++this.rounds;
    this.#retire(this.#endpoints);
    this.#endpoints = [await this.#start('web', webServer, true), await this.#start('rpc', rpcServer, true)];
    if (round % ROUNDS_PER_SIDECAR === 0) {
      const protocol = (round / ROUNDS_PER_SIDECAR) % 2 === 0 ? 'http' : 'http2';
      this.#retire(this.#meshed);
      this.#meshed = [await this.#start(`echo-${protocol}`, () => echoServer(protocol, 'passing'), false)];
    }
    const { cert, key } = certify(this.#mesh.directory, 'site', { issuer: 'root', hosts: [SITE] });
    this.#mesh.write('churn', [
      ...rules(round),
      ...[...this.#endpoints, ...this.#meshed].map(({ entry }) => entry),
      secret('site', { 'tls.crt': cert, 'tls.key': key }),
      service(this.#passing, 'http', { app: 'web' }),
      ingress(this.#passing, {}, { '/': this.#passing }),
    ]);
  }

  /** Calls this round's Service, so that the proxies load it, and then scrapes them as Prometheus would. */
  async visit(caller: TestWorkload) {
    const name = this.#passing;
    await eventually(async () => {
      assert.equal((await caller.call(`http://${name}.default.svc.cluster.local/`)).status, 200);
      const headers = { host: `${name}.test` };
      assert.equal((await request(this.#mesh.address, GATEWAY_PORT, '/', { headers })).status, 200);
    }, 60_000);
    await caller.metrics();
    await request(this.#mesh.address, PORTS.status, '/stats/prometheus');
    await request(this.#mesh.address, PORTS.admin, '/metrics');
  }

  close() {
    for (const workload of this.#running) workload.close();
  }

  get #passing() {
    return `passing-${this.rounds % ROUNDS_PER_CYCLE}`;
  }

  async #start(app: string, server, plain: boolean) {
    const number = this.#addresses++ % WORKLOADS_PER_CYCLE;
    const [, second, third] = this.#mesh.subnet.split('.').map(Number);
    const address = `127.${second}.${(third + 1) % 256}.${1 + number}`;
    const workload = new TestWorkload(`${app}-passing-${number}`, address, { app, server, plain });
    await workload.listen();
    this.#running.add(workload);
    return workload;
  }

  #retire(workloads: TestWorkload[]) {
    for (const workload of workloads) {
      setTimeout(() => this.#running.delete(workload) && workload.close(), GRACE_MS).unref();
    }
  }
}
