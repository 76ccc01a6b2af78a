// `weft demo --federation`: two meshes on one machine, each with its own root.
import fs from 'node:fs';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { InputError } from '../base/errors.ts';
import { listen } from '../base/listen.ts';
import type { LogLevel } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import { CONTROL_PLANE_PORTS } from '../local/placement.ts';
import { availability } from '../local/probes.ts';
import { PUBLIC_SERVICE_LABEL } from '../resources/kinds/peers.ts';
import { apiVersionOf } from '../resources/registry.ts';
import type { Kind } from '../resources/resource.ts';
import { joinMeshes } from './federation/join.ts';
import { localSide } from './federation/sides.ts';
import { dashboardUrl } from './live/local-access.ts';
import { DEFAULT_CERT_TTL_MS } from './mesh-options.ts';
import { shutdownRequested } from './shutdown.ts';
import { runMesh } from './up.ts';

const FIRST_SUBNET = 80;
const TIMEOUT_MS = 60_000;
const CATALOG = 'http://catalog.default.svc.west.test/';
const LEDGER = 'http://ledger.default.svc.west.test/';

type Say = (text: string) => void;

const resource = (kind: Kind, name: string, spec: object, labels?: object): object => ({
  apiVersion: apiVersionOf(kind),
  kind,
  metadata: { name, labels },
  spec,
});

const entry = (name: string, address: string): object =>
  resource('WorkloadEntry', name, { address, serviceAccount: name, labels: { app: name } });

/** The first three numbers of two subnets that no other mesh has. */
async function freeSubnets(): Promise<[string, string]> {
  let first: string | undefined;
  for (let third = FIRST_SUBNET; third <= 255; third++) {
    const subnet = `127.0.${third}`;
    const state = await availability(`${subnet}.1`, [...CONTROL_PLANE_PORTS, PORTS.metadata, PORTS.eastWest]);
    if (state === 'foreign') break;
    if (state === 'free' && first) return [first, subnet];
    if (state === 'free') first = subnet;
  }
  throw new InputError(
    'two meshes need free addresses in 127.0.0.0/8. On macOS, add .1 to .3 of 127.0.80 and of 127.0.81 with ' +
      'sudo ifconfig lo0 alias ADDRESS.',
  );
}

/** An application that says who called it, with its Service and its entry. */
async function serve(name: string, address: string, labels?: object): Promise<object[]> {
  const server = http.createServer(({ headers }, response) => {
    const caller = /URI=([^;,]+)/.exec(String(headers['x-forwarded-client-cert']))?.[1];
    response.end(`${name} in west.test, called by ${caller}\n`);
  });
  await listen(server, address, 0);
  const ports = [{ name: 'http', port: 80, targetPort: (server.unref().address() as AddressInfo).port }];
  return [resource('Service', name, { selector: { app: name }, ports }, labels), entry(name, address)];
}

async function call(sidecar: string, url: string): Promise<string> {
  const target = { host: sidecar, port: PORTS.outbound, path: url, headers: { host: new URL(url).host }, agent: false };
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    http.get(target, resolve).on('error', reject);
  });
  return `${response.statusCode} ${(await text(response)).trim()}`;
}

async function tour(directory: string, east: string, west: string, say: Say): Promise<void> {
  const [eastState, westState] = [path.join(directory, 'east'), path.join(directory, 'west')];
  const sides = await Promise.all([localSide(eastState), localSide(westState)]);
  const lines: string[] = [];
  await joinMeshes(sides, { kind: 'IstioFederation', timeoutMs: TIMEOUT_MS, say: (line) => lines.push(`    ${line}`) });
  for (const side of sides) side.close();
  say(`1. One command joins them: weft federate --state ${eastState} --state ${westState}`);
  say(lines.join('\n'));

  const [storefront, crawler] = [`${east}.2`, `${east}.3`];
  const deadline = Date.now() + TIMEOUT_MS;
  const untilAnswer = async (sidecar: string, status: number): Promise<string> => {
    // The proxies hear of the peer a moment after the control planes.
    for (; ; await sleep(100)) {
      const answer = await call(sidecar, CATALOG);
      if (answer.startsWith(String(status)) || Date.now() > deadline) return answer;
    }
  };
  say(
    `2. West labels its catalog as public. East's storefront calls it by name:\n    ${await untilAnswer(storefront, 200)}`,
  );
  say(
    `3. West's AuthorizationPolicy sees the real caller, and denies east's crawler:\n    ${await untilAnswer(crawler, 403)}`,
  );
  say(`4. West's ledger has no such label, so east cannot reach it:\n    ${await call(storefront, LEDGER)}`);
  say(`Try it.
    curl -x http://${storefront}:${PORTS.outbound} ${CATALOG}
    weft status --state ${eastState}
    ${path.join(directory, 'west.yaml')}    move the label; access ends within seconds, and begins within a minute

The dashboards show the peers, under Proxies.
    ${dashboardUrl(`${east}.1`)}
    ${dashboardUrl(`${west}.1`)}`);
  say('weft: ready\nCtrl-C stops everything, and removes those files.');
}

async function run(directory: string, logLevel: LogLevel, say: Say): Promise<void> {
  const [east, west] = await freeSubnets();
  const rules = [{ from: [{ source: { principals: ['east.test/ns/default/sa/storefront'] } }] }];
  const meshes = [
    { name: 'east', subnet: east, resources: [entry('storefront', `${east}.2`), entry('crawler', `${east}.3`)] },
    {
      name: 'west',
      subnet: west,
      resources: [
        ...(await serve('catalog', `${west}.2`, { [PUBLIC_SERVICE_LABEL]: '' })),
        ...(await serve('ledger', `${west}.3`)),
        resource('AuthorizationPolicy', 'partners', { selector: { matchLabels: { app: 'catalog' } }, rules }),
      ],
    },
  ];
  say(`Starting two meshes, each with its own root: east.test on ${east}.1, and west.test on ${west}.1.`);
  let starting = meshes.length;
  const stopping = shutdownRequested();
  const outcomes = await Promise.allSettled(
    meshes.map(async ({ name, subnet, resources }) => {
      const file = path.join(directory, `${name}.yaml`);
      fs.writeFileSync(file, resources.map((each) => stringify(each)).join('---\n'));
      const place = { filename: [file], state: path.join(directory, name), address: `${subnet}.1` };
      const settings = { trustDomain: `${name}.test`, certTtl: DEFAULT_CERT_TTL_MS, federation: true, logLevel };
      try {
        await runMesh({ ...place, ...settings }, () => (--starting > 0 ? stopping : tour(directory, east, west, say)));
      } finally {
        // One mesh is no demo, so the other stops too.
        process.kill(process.pid, 'SIGTERM');
      }
    }),
  );
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
}

/** `directory` is removed at the end. */
export async function federationDemo(directory: string, logLevel: LogLevel, say: Say): Promise<void> {
  try {
    await run(directory, logLevel, say);
  } finally {
    fs.rmSync(directory, { recursive: true, force: true });
  }
  process.exit(0);
}
