// `npm run soak`: a local mesh under steady load and churn must end holding no more than it did, with no request wrong.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { declareEchoes, type Incident, Load } from '../faults/support/load.ts';
import { certify, ingress } from '../gateway/support.ts';
import { eventually } from '../support/eventually.ts';
import { resource, TestMesh } from '../support/mesh.ts';
import { minutesOption } from '../support/minutes.ts';
import { Churn, GATEWAY_PORT, service } from './churn.ts';
import { MEASURES, type Sample, trendsOf } from './flatness.ts';
import { GATEWAY_TLS_PORT, rpcServer, SITE, soakLanes, webServer } from './lanes.ts';

const ROUND_MS = 10_000;
const SAMPLES = 90;
const MIN_SAMPLE_GAP_MS = 4000;
const CERT_TTL = '2m';
const PER_LANE_AND_SECOND = 2;

const { minutes, leak } = new Command('npm run soak --')
  .addOption(minutesOption(30, 0.5))
  .option('--leak', 'make every process leak, to see the soak fail')
  .parse()
  .opts();

const mesh = new TestMesh();
const churn = new Churn(mesh);
const samplesDirectory = path.join(mesh.directory, 'samples');

function declareMesh() {
  const { allowed, lanes } = declareEchoes(mesh);
  const labels = { lasting: 'true' };
  mesh.service('web', [{ server: webServer, labels }]);
  mesh.service('rpc', [{ server: rpcServer, labels }], { portName: 'grpc' });
  mesh.add(
    service('web-lasting', 'http', { app: 'web', ...labels }),
    service('rpc-lasting', 'grpc', { app: 'rpc', ...labels }),
    ingress('site', { affinity: 'cookie' }, { '/': 'web' }, { tls: [{ hosts: [SITE], secretName: 'site' }] }),
    {
      ...resource('ConfigMap', 'istio', undefined, { namespace: 'istio-system' }),
      data: { mesh: 'accessLogFile: /dev/null\noutboundTrafficPolicy: {mode: REGISTRY_ONLY}' },
    },
  );
  const root = certify(mesh.directory, 'root').cert;
  const all = [...lanes, ...soakLanes(allowed.address, mesh.address, root)];
  return { caller: allowed, lanes: all.map((lane) => ({ ...lane, patient: true })) };
}

/** Returns the processes to watch. One that is restarted fails its next sample. */
async function startMesh() {
  fs.mkdirSync(samplesDirectory);
  const preloads = ['probe.js', ...(leak ? ['leak.js'] : [])].map((file) => new URL(file, import.meta.url).href);
  process.env.SOAK_SAMPLES = samplesDirectory;
  process.env.NODE_OPTIONS = ['--no-warnings', ...preloads.map((url) => `--import=${url}`)].join(' ');
  await churn.change();
  const [plain, secure] = [GATEWAY_PORT, GATEWAY_TLS_PORT].map((port) => `${mesh.address}:${port}`);
  await mesh.start(['--cert-ttl', CERT_TTL, '--ingress', plain, '--ingress-tls', secure]);
  const children = mesh.up.logs.filter(({ msg }) => msg === 'started');
  return [{ child: 'weft up', pid: mesh.up.child.pid }, ...children].map(({ child, pid }) => ({
    name: child.replace(/.*\//, ''),
    pid,
    samples: [] as Sample[],
  }));
}

async function sampleOf({ name, pid }): Promise<Sample> {
  const file = path.join(samplesDirectory, String(pid));
  fs.rmSync(file, { force: true });
  try {
    process.kill(pid, 'SIGUSR2');
    return await eventually(() => JSON.parse(fs.readFileSync(file, 'utf8')), 60_000);
  } catch {
    throw new Error(`${name} has ended, or hangs`);
  }
}

async function repeat(gapMs: number, until: number, step: () => Promise<void>) {
  for (let due = Date.now() + gapMs; due <= until; due = Math.max(due + gapMs, Date.now())) {
    await sleep(due - Date.now());
    await step();
  }
}

function printTable(processes) {
  const rows = [
    ['Process', ...Object.entries(MEASURES).map(([measure, { unit }]) => (unit ? `${measure}, ${unit}` : measure))],
    ...processes.map(({ name, samples }) => [
      name,
      ...trendsOf(samples).map(({ text, flat }) => (flat ? text : `${text} RISES`)),
    ]),
  ];
  console.log("\nMedians of the run's middle third and of its last:\n");
  for (const row of rows) console.log(row.map((cell) => cell.padEnd(21)).join(' '));
}

const describe = ({ lane, from, cause }: Incident) =>
  `${new Date(from).toISOString()} ${lane.name ?? lane.protocol} to ${lane.host}: ${cause}`;

async function soak() {
  const { caller, lanes } = declareMesh();
  const processes = await startMesh();
  const load = await Load.start(lanes, { perSecond: PER_LANE_AND_SECOND });
  const wrong = () => {
    const { failures, admitted, crossed, repeated } = load.report;
    return Object.entries({ failures, admitted, crossed, repeated }).flatMap(([kind, incidents]) =>
      incidents.map((incident) => `${kind}: ${describe(incident)}`),
    );
  };
  const [began, durationMs] = [Date.now(), minutes * 60_000];
  const progress = setInterval(() => {
    const minute = Math.round((Date.now() - began) / 60_000);
    console.log(`${minute} of ${minutes} min: ${load.report.served} served, ${wrong().length} wrong`);
  }, 60_000).unref();
  await Promise.all([
    repeat(ROUND_MS, began + durationMs, () => churn.change().then(() => churn.visit(caller))),
    repeat(Math.max(MIN_SAMPLE_GAP_MS, durationMs / SAMPLES), began + durationMs, async () => {
      for (const each of processes) each.samples.push(await sampleOf(each));
    }),
  ]).finally(() => load.stop());
  clearInterval(progress);
  const { served, refused } = load.report;

  printTable(processes);
  console.log(`\n${served} served, ${refused} denied, ${wrong().length} wrong; ${churn.rounds} rounds of changes`);
  for (const line of wrong().slice(0, 20)) console.log(line);
  return wrong().length === 0 && processes.every(({ samples }) => trendsOf(samples).every(({ flat }) => flat));
}

process.once('SIGINT', () => void mesh.dispose().then(() => process.exit(130)));
const passed = await soak().catch((error) => console.error(error));
const complaints = mesh.up.stderr.split('\n').filter((line) => line && !line.startsWith('{"level":"info"'));
if (!passed && complaints.length > 0)
  console.log(['The last warnings of the mesh:', ...complaints.slice(-20)].join('\n'));
console.log(passed ? 'The soak passed.' : 'The soak FAILED.');
churn.close();
await mesh.dispose();
process.exit(passed ? 0 : 1);
