// Runs the built `weft up` on a loopback subnet of its own, with the applications inside the test's process.
//
//   const mesh = new TestMesh();
//   const client = mesh.workload('client');
//   const [echo] = mesh.service('echo');
//   before(() => mesh.start());
//   after(() => mesh.dispose());
//   test('...', async () => assert.equal((await client.call('http://echo/')).workload, 'echo-0'));
import { type ChildProcess, spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import type net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { PORTS } from '../../src/base/ports.ts';
import { eventually } from './eventually.ts';

export const WEFT = fileURLToPath(new URL('../../dist/weft.js', import.meta.url));
export const APP_PORT = 8080;

/** The first three numbers of an address. Files run side by side, so it is claimed until this process exits. */
export function randomSubnet(): string {
  const subnet = `127.${randomInt(1, 255)}.${randomInt(0, 256)}`;
  const claim = path.join(os.tmpdir(), `weft-subnet-${subnet}`);
  const isTaken = fs.mkdirSync(claim, { recursive: true }) === undefined;
  if (isTaken) return randomSubnet();
  process.once('exit', () => fs.rmSync(claim, { recursive: true, force: true }));
  return subnet;
}

const SECURITY_KINDS = ['AuthorizationPolicy', 'PeerAuthentication', 'RequestAuthentication'];
const OTHER_APIS = { Service: 'v1', ConfigMap: 'v1', Secret: 'v1', SessionPolicy: 'weft.mesh/v1alpha1' };

export function resource(kind: string, name: string, spec, metadata = {}) {
  const istioApi = `${SECURITY_KINDS.includes(kind) ? 'security' : 'networking'}.istio.io/v1`;
  return { apiVersion: OTHER_APIS[kind] ?? istioApi, kind, metadata: { name, ...metadata }, spec };
}

export type RequestOptions = http.RequestOptions & { body?: string | Buffer };

/** One HTTP/1.1 request. `workload` names the application that answered. */
export async function request(host: string, port: number, target: string, { body, ...options }: RequestOptions = {}) {
  const sent = http.request({
    host,
    port,
    path: target,
    agent: false,
    signal: AbortSignal.timeout(30_000),
    ...options,
  });
  const [response] = (await once(sent.end(body), 'response')) as [http.IncomingMessage];
  sent.on('error', () => {});
  const bytes = await buffer(response);
  const { statusCode: status, headers } = response;
  const text = bytes.toString();
  return { status, headers, bytes, text, workload: headers['x-workload'], json: () => JSON.parse(text) };
}

// A test file that times out is ended by a signal, and must not leave its mesh running.
process.once('SIGTERM', () => process.exit(1)).setMaxListeners(0);

/** A running `weft` command, in a process group of its own. */
export class WeftProcess {
  stdout = '';
  stderr = '';
  readonly child: ChildProcess;
  /** The exit code or the signal, once the command and all its children have closed their output. */
  readonly finished: Promise<number | string>;
  #done = false;

  /** `through` is a command that becomes `weft` in its turn, such as `prlimit`. */
  constructor(args: string[], { input = '', env = {}, through = [] as string[] } = {}) {
    const [program, ...words] = [...through, process.execPath, WEFT, ...args];
    this.child = spawn(program, words, { detached: true, env: { ...process.env, ...env } });
    process.once('exit', () => this.#done || void this.kill());
    this.child.stdout?.setEncoding('utf8').on('data', (text) => (this.stdout += text));
    this.child.stderr?.setEncoding('utf8').on('data', (text) => (this.stderr += text));
    this.child.stdin?.on('error', () => {}).end(input);
    this.finished = once(this.child, 'close').then(([code, signal]) => {
      this.#done = true;
      return code ?? signal;
    });
  }

  /** Waits until standard output matches. */
  async printed(pattern: RegExp) {
    const failure = () => new Error(`weft did not print ${pattern}:\n${this.stdout}\n${this.stderr.slice(-4000)}`);
    await eventually(() => {
      if (!this.#done && !pattern.test(this.stdout)) throw failure();
    }, 90_000);
    const match = pattern.exec(this.stdout);
    if (!match) throw failure();
    return match;
  }

  /** The JSON lines logged so far. */
  get logs() {
    const whole = this.stderr.split('\n').slice(0, -1);
    return whole.filter((line) => line.startsWith('{')).map((line) => JSON.parse(line));
  }

  stop(signal: NodeJS.Signals = 'SIGTERM') {
    this.child.kill(signal);
    return this.finished;
  }

  /** Ends the whole group at once. */
  async kill() {
    try {
      process.kill(-Number(this.child.pid), 'SIGKILL');
    } catch {
      // It has gone already.
    }
    await this.finished;
  }
}

export interface WorkloadOptions {
  namespace?: string;
  /** The `app` label, and the account unless that is given. */
  app?: string;
  account?: string;
  labels?: Record<string, string>;
  /** Without a sidecar. */
  plain?: boolean;
  /** The application, not yet listening. By default, an HTTP/1.1 server that runs `handler`. */
  server?: () => net.Server;
}

export class TestWorkload {
  readonly name: string;
  readonly address: string;
  /** Change it, then call `TestMesh.publish`. */
  readonly entry;
  requests = 0;
  /** By default it describes the request in JSON. */
  handler: http.RequestListener = (req, res) => {
    const { method, url, headers, rawHeaders } = req;
    buffer(req).then(
      (body) => res.end(JSON.stringify({ method, url, headers, rawHeaders, body: body.toString() })),
      () => res.destroy(),
    );
  };
  readonly #server: net.Server;
  readonly #sockets = new Set<net.Socket>();

  constructor(name: string, address: string, options: WorkloadOptions) {
    const { namespace = 'default', app = name, account = app, plain } = options;
    const labels = { app, ...options.labels, ...(plain && { 'sidecar.istio.io/inject': 'false' }) };
    this.name = name;
    this.address = address;
    const spec = { address, labels, ...(!plain && { serviceAccount: account }) };
    this.entry = resource('WorkloadEntry', name, spec, { namespace });
    this.#server =
      options.server?.() ??
      http.createServer((req, res) => {
        this.requests++;
        this.handler(req, res.setHeader('x-workload', name));
      });
    this.#server.on('connection', (socket) => {
      this.#sockets.add(socket);
      socket.on('error', () => {}).on('close', () => this.#sockets.delete(socket));
    });
  }

  async listen() {
    if (!this.#server.listening) await once(this.#server.listen(APP_PORT, this.address), 'listening');
  }

  close() {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  /** A request through this workload's sidecar. The URL goes out exactly as written. */
  call(url: string, options: RequestOptions = {}) {
    const headers = { host: url.split('/')[2], ...options.headers };
    return request(this.address, PORTS.outbound, url, { ...options, headers });
  }

  /** A TCP stream to `host:port` through this workload's sidecar. */
  async connect(target: string) {
    const options = { host: this.address, port: PORTS.outbound, method: 'CONNECT', path: target, agent: false };
    const [response, socket, early] = await once(
      http.request({ ...options, headers: { host: target } }).end(),
      'connect',
    );
    if (response.statusCode !== 200) {
      socket.destroy();
      throw new Error(`CONNECT ${target} got ${response.statusCode}`);
    }
    socket.allowHalfOpen = true;
    if (early.length > 0) socket.unshift(early);
    return socket as net.Socket;
  }

  /** The sidecar's metrics, as text. */
  async metrics() {
    return (await request(this.address, PORTS.status, '/stats/prometheus')).text;
  }
}

export class TestMesh {
  readonly subnet = randomSubnet();
  /** The control plane's. */
  readonly address = `${this.subnet}.1`;
  readonly directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-test-'));
  readonly config = path.join(this.directory, 'config');
  readonly state = path.join(this.directory, 'state');
  /** For `weft up`, and so for its children. */
  processOptions: ConstructorParameters<typeof WeftProcess>[1] = {};
  readonly #workloads = new Set<TestWorkload>();
  readonly #resources: object[] = [];
  readonly #processes: WeftProcess[] = [];
  #lastHost = 9;
  #up: WeftProcess | undefined;

  constructor() {
    fs.mkdirSync(this.config);
  }

  get up() {
    if (!this.#up) throw new Error('the mesh has not been started');
    return this.#up;
  }

  get root() {
    return fs.readFileSync(path.join(this.state, 'root-cert.pem'), 'utf8');
  }

  workload(name: string, options: WorkloadOptions = {}) {
    const workload = new TestWorkload(name, `${this.subnet}.${++this.#lastHost}`, options);
    this.#workloads.add(workload);
    return workload;
  }

  /** A Service on port 80, and a workload named `<name>-<index>` for each of `replicas`. */
  service(name: string, replicas: WorkloadOptions[] = [{}], { namespace = 'default', portName = 'http' } = {}) {
    const ports = [{ name: portName, port: 80, targetPort: APP_PORT }];
    this.add(resource('Service', name, { selector: { app: name }, ports }, { namespace }));
    return replicas.map((options, i) => this.workload(`${name}-${i}`, { app: name, namespace, ...options }));
  }

  add(...resources: object[]) {
    this.#resources.push(...resources);
  }

  /** Takes its entry away at the next `publish`. */
  remove(workload: TestWorkload) {
    this.#workloads.delete(workload);
    workload.close();
  }

  /** Replaces the watched file `<name>.yaml`. */
  write(name: string, content: object[] | string) {
    const draft = path.join(this.directory, 'draft');
    const text = typeof content === 'string' ? content : content.map((item) => JSON.stringify(item)).join('\n---\n');
    fs.writeFileSync(draft, text);
    fs.renameSync(draft, path.join(this.config, `${name}.yaml`));
  }

  /** Starts the applications, and writes all that has been declared. `start` does it too. */
  async publish() {
    const workloads = [...this.#workloads];
    await Promise.all(workloads.map((workload) => workload.listen()));
    this.write('mesh', [...this.#resources, ...workloads.map(({ entry }) => entry)]);
  }

  /** Any `weft` command, which `dispose` ends. */
  weft(args: string[], options?: ConstructorParameters<typeof WeftProcess>[1]) {
    const started = new WeftProcess(args, options);
    this.#processes.push(started);
    return started;
  }

  /** `weft up` on this mesh's files, without waiting for it. */
  launch(flags: string[] = [], input = '') {
    return this.weft(['up', '-f', this.config, '--state', this.state, '--address', this.address, ...flags], {
      ...this.processOptions,
      input,
    });
  }

  async start(flags: string[] = [], input = '') {
    await this.publish();
    this.#up = this.launch(flags, input);
    await this.#up.printed(/^weft: ready$/m);
  }

  /** The current process of `controlplane`, or of the sidecar of `<namespace>/<name>`. */
  pidOf(child: string): number {
    const started = this.up.logs.findLast((line) => line.msg === 'started' && line.child === child);
    if (!started) throw new Error(`${child} has not been started`);
    return started.pid as number;
  }

  async dispose() {
    await Promise.all(this.#processes.map((started) => started.kill()));
    for (const workload of this.#workloads) workload.close();
    fs.rmSync(this.directory, { recursive: true, force: true });
  }
}
