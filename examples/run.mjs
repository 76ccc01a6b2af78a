// Runs one example: `node examples/run.mjs NAME [--stay]`. It starts a local mesh on a copy of NAME/mesh.yaml, with a
// tiny application behind each WorkloadEntry, and plays NAME/tour.mjs.
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import os from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { parseAllDocuments, stringify } from 'yaml';

const here = import.meta.dirname;
const names = fs.readdirSync(here).filter((entry) => fs.existsSync(path.join(here, entry, 'tour.mjs')));
const [name, ...flags] = process.argv.slice(2);
if (!names.includes(name) || flags.some((flag) => flag !== '--stay')) {
  console.error(`usage: node examples/run.mjs ${names.join('|')} [--stay]`);
  process.exit(2);
}

// A subnet of its own lets examples run side by side.
const subnet = `127.${randomInt(1, 255)}.${randomInt(0, 256)}.`;
const source = fs.readFileSync(path.join(here, name, 'mesh.yaml'), 'utf8').replaceAll('127.0.81.', subnet);
const resources = parseAllDocuments(source).map((document) => document.toJS());
const find = (kind, name) => resources.find((each) => each.kind === kind && each.metadata.name === name);
const site = resources.find(({ kind }) => kind === 'Ingress')?.spec.rules[0].host;
const proxy = site
  ? { host: `${subnet}1`, port: 18080 }
  : { host: find('WorkloadEntry', 'client').spec.address, port: 15001 };
const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-example-'));
const file = path.join(directory, 'mesh.yaml');

/** Answers with its name. A tour changes `status` and `delayMs`. */
async function startApp({ metadata, spec }) {
  const app = { status: 200, delayMs: 0 };
  const server = http.createServer((_request, response) =>
    setTimeout(() => response.writeHead(app.status).end(`${metadata.name}\n`), app.delayMs),
  );
  await once(server.listen(8080, spec.address), 'listening');
  return [metadata.name, app];
}

/** One request through the gateway, or the client's sidecar. `answer` names the workload, or is the status of a failure. */
async function call(url, headers = {}) {
  const request = http.get({ ...proxy, path: url, headers: { host: new URL(url).host, ...headers } });
  const [response] = await once(request, 'response');
  const body = (await response.toArray()).join('').trim();
  const answer = response.statusCode === 200 ? body : `HTTP ${response.statusCode}`;
  return { answer, setCookie: response.headers['set-cookie']?.[0] };
}

/** The answers to `count` requests, one after another. */
async function repeat(count, send) {
  const answers = [];
  for (let i = 0; i < count; i++) answers.push((await send(i)).answer);
  return answers;
}

function show(title, answers) {
  const counts = [...new Set(answers)].sort().map((one) => `${one} x${answers.filter((a) => a === one).length}`);
  console.log(`${`${title}:`.padEnd(44)}${counts.join(', ')}`);
}

async function until(isDone) {
  for (const deadline = Date.now() + 30_000; !(await isDone()); await sleep(100)) {
    if (Date.now() > deadline) throw new Error('the mesh did not follow within 30 seconds');
  }
}

/** Changes one resource, and saves the file that the mesh watches. */
function edit(kind, name, change) {
  change(find(kind, name).spec);
  fs.writeFileSync(`${file}.next`, resources.map((resource) => stringify(resource)).join('---\n'));
  fs.renameSync(`${file}.next`, file);
}

fs.writeFileSync(file, source);
const up = ['up', '-f', file, '--state', path.join(directory, 'state'), '--address', `${subnet}1`];
if (site) up.push('--ingress', `${proxy.host}:${proxy.port}`);
const mesh = spawn(process.execPath, [path.join(here, '../dist/weft.js'), ...up]);
let log = '';
mesh.stderr.on('data', (text) => (log = (log + text).slice(-4000)));
const stop = () => mesh.kill();
process.on('SIGINT', stop).on('SIGTERM', stop).on('exit', stop);
mesh.on('close', (code) => {
  if (code) console.error(log);
  fs.rmSync(directory, { recursive: true, force: true });
  process.exit(code || process.exitCode);
});

try {
  const ready = new Promise((resolve) =>
    createInterface(mesh.stdout).on('line', (line) => line === 'weft: ready' && resolve(line)),
  );
  const apps = Object.fromEntries(
    await Promise.all(resources.filter(({ kind }) => kind === 'WorkloadEntry').map(startApp)),
  );
  await ready;
  const { default: tour } = await import(pathToFileURL(path.join(here, name, 'tour.mjs')).href);
  await tour({ apps, call, repeat, show, until, edit });
  if (flags.includes('--stay')) {
    const service = site ?? resources.find(({ kind }) => kind === 'Service').metadata.name;
    console.log(
      `\nTry:  curl -i -x ${proxy.host}:${proxy.port} http://${service}/\nEdit: ${file}\nCtrl-C stops the mesh.`,
    );
  } else stop();
} catch (error) {
  console.error(`${error.message}\n${log}`);
  process.exitCode = 1;
  stop();
}
