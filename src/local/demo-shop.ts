// Lays the example shop out on this machine, and runs its applications.
import fs from 'node:fs';
import path from 'node:path';
import { parseAllDocuments } from 'yaml';
import { formatIp, joinHostPort, parseIp } from '../base/address.ts';
import { InputError } from '../base/errors.ts';
import type { Logger } from '../base/log.ts';
import { PORT_OFFSET_ANNOTATION } from '../base/ports.ts';
import { Child } from './child.ts';
import { CONTROL_PLANE_PORTS, type Place, PORT_OFFSET_STEP, portsOf, proxyOf } from './placement.ts';
import { assertBindable, availability, untilReady } from './probes.ts';
import { meshEnvironment } from './run-command.ts';

export interface Layout {
  /** The control plane's. */
  readonly address: string;
  /** Whether the workloads share it. Otherwise they take the addresses after it. */
  readonly singleAddress: boolean;
}

export interface ShopWorkload extends Place {
  readonly name: string;
  readonly app: string;
  readonly version: string;
  readonly port: number;
}

const APP_PORT = 8080;
/** Clear of the ports that a developer's own servers tend to have on 127.0.0.1. */
const FIRST_SHARED_APP_PORT = 15080;
const FIRST_SUBNET = 80;
/** The applications know nothing of the demo, so this makes them exit when it does, and not at its Ctrl-C. */
const EXIT_WITH_PARENT = 'data:text/javascript,process.on("disconnect",()=>process.exit()).on("SIGINT",()=>{})';

export const urlOf = ({ address, port }: ShopWorkload): string => `http://${joinHostPort(address, port)}/`;

/** The first 127.0.N.0/24 that no other mesh has, or one address for all where the machine has no more. */
export async function chooseLayout(address: string | undefined, singleAddress: boolean): Promise<Layout> {
  if (singleAddress) return { address: address ?? '127.0.0.1', singleAddress };
  if (address) return { address, singleAddress: (await availability(addressAfter(address, 1), [0])) === 'foreign' };
  for (let subnet = FIRST_SUBNET; subnet <= 255; subnet++) {
    const candidate = `127.0.${subnet}.1`;
    const state = await availability(candidate, CONTROL_PLANE_PORTS);
    if (state === 'foreign') return { address: '127.0.0.1', singleAddress: true };
    if (state === 'free') return { address: candidate, singleAddress };
  }
  throw new InputError(`another process has port ${CONTROL_PLANE_PORTS.join(' or ')} on every loopback address`);
}

function addressAfter(address: string, steps: number): string {
  return formatIp({ bits: 32, value: (parseIp(address)?.value ?? 0n) + BigInt(steps) });
}

async function placeWorkload(layout: Layout, index: number): Promise<Place & { port: number }> {
  if (layout.singleAddress) {
    return { address: layout.address, portOffset: (index + 1) * PORT_OFFSET_STEP, port: FIRST_SHARED_APP_PORT + index };
  }
  const address = addressAfter(layout.address, index + 1);
  // A server that listens on every address holds its port on this one too.
  const port = (await availability(address, [APP_PORT])) === 'free' ? APP_PORT : FIRST_SHARED_APP_PORT;
  return { address, portOffset: 0, port };
}

/** By content, so that the copy is writable even where the package is not. */
function copyTree(from: string, to: string): void {
  fs.mkdirSync(to, { recursive: true });
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [path.join(from, entry.name), path.join(to, entry.name)];
    if (entry.isDirectory()) copyTree(source, target);
    else fs.writeFileSync(target, fs.readFileSync(source));
  }
}

/** Copies the shop to `directory`, with its entries moved to where `layout` has room for them. */
export async function installShop(example: string, directory: string, layout: Layout): Promise<ShopWorkload[]> {
  copyTree(example, directory);
  const file = path.join(directory, 'local', 'workloads.yaml');
  const entries = parseAllDocuments(fs.readFileSync(file, 'utf8'));
  const workloads: ShopWorkload[] = [];
  for (const entry of entries) {
    const place = await placeWorkload(layout, workloads.length);
    await assertBindable(place.address, [place.port, ...portsOf(place)]);
    entry.setIn(['spec', 'address'], place.address);
    entry.setIn(['spec', 'ports', 'http'], place.port);
    if (place.portOffset) entry.setIn(['metadata', 'annotations', PORT_OFFSET_ANNOTATION], String(place.portOffset));
    const label = (name: string): string => String(entry.getIn(['spec', 'labels', name]));
    const name = String(entry.getIn(['metadata', 'name']));
    workloads.push({ ...place, name, app: label('app'), version: label('version') });
  }
  fs.writeFileSync(file, entries.join(''));
  return workloads;
}

export function startApplication(directory: string, workload: ShopWorkload, log: Logger): Child {
  const { name, app, version, address, port } = workload;
  return new Child({
    name,
    args: ['--import', EXIT_WITH_PARENT, path.join(directory, 'app', `${app}.mjs`)],
    // The shop sends its calls to `http_proxy` by itself.
    env: { ...meshEnvironment(address, proxyOf(workload), port), NODE_USE_ENV_PROXY: undefined, VERSION: version },
    prepare: () => assertBindable(address, [port]),
    log,
  });
}

export async function untilServing(application: Child, workload: ShopWorkload): Promise<void> {
  await untilReady(application, `${urlOf(workload)}healthz`);
  application.logFailures();
}
