// What the demo shows, from real requests, and what it suggests afterwards.
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ShopWorkload, urlOf } from './demo-shop.ts';
import { proxyOf } from './placement.ts';
import { get } from './probes.ts';

const SAMPLE_REQUESTS = 40;
/** The pause between the visits that keep the dashboard alive. */
const VISIT_GAPS_MS = { storefront: 250, crawler: 2000 };

const indent = (text: string): string => text.trimEnd().replace(/^/gm, '    ');
const quoted = (text: string): string => (/^[\w./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`);

function find(workloads: readonly ShopWorkload[], name: string): ShopWorkload {
  const workload = workloads.find((candidate) => candidate.name === name);
  if (!workload) throw new Error(`the shop has no ${name}`);
  return workload;
}

async function countVersions(url: string, headers?: Record<string, string>): Promise<string> {
  const counts = new Map<string, number>();
  for (let i = 0; i < SAMPLE_REQUESTS; i++) {
    const version = /^Catalog (v\d+)/.exec((await get(url, headers)).body)?.[1] ?? 'failed';
    counts.set(version, (counts.get(version) ?? 0) + 1);
  }
  return Array.from(counts, ([version, count]) => `${version}: ${count}`)
    .sort()
    .join(', ');
}

export function describeWorkloads(workloads: readonly ShopWorkload[]): string {
  return workloads.map((workload) => `    ${workload.name.padEnd(12)}${urlOf(workload)}`).join('\n');
}

export async function showShop(workloads: readonly ShopWorkload[], say: (text: string) => void): Promise<void> {
  const storefront = urlOf(find(workloads, 'storefront'));
  say('1. The front page calls catalog and orders in plain HTTP. The sidecars carry that over mTLS:');
  say(indent((await get(storefront)).body));
  say(`2. A VirtualService sends a quarter of the requests to catalog v2. Of ${SAMPLE_REQUESTS}:`);
  say(indent(await countVersions(storefront)));
  say('   With the header "end-user: tester":');
  say(indent(await countVersions(storefront, { 'end-user': 'tester' })));
  say('3. An AuthorizationPolicy lets only the storefront read the orders. The crawler is denied:');
  say(indent((await get(urlOf(find(workloads, 'crawler')))).body));
}

/** Visits the shop now and then, for as long as the process runs. */
export function keepShopBusy(workloads: readonly ShopWorkload[]): void {
  async function visit(url: string, gapMs: number): Promise<never> {
    // The user is invited to break the shop, so a failure is no news.
    for (;;) await Promise.all([get(url).catch(() => undefined), sleep(gapMs, undefined, { ref: false })]);
  }
  for (const [name, gapMs] of Object.entries(VISIT_GAPS_MS)) void visit(urlOf(find(workloads, name)), gapMs);
}

export function suggestions(
  workloads: readonly ShopWorkload[],
  directory: string,
  state: string,
  script: string,
): string {
  const weft = `node ${quoted(script)}`;
  const storefront = urlOf(find(workloads, 'storefront'));
  const file = (name: string): string => path.join(directory, 'mesh', name);
  return `Try it. The front page also works in a browser.
    curl ${storefront}
    curl -H 'end-user: tester' ${storefront}
    curl -x ${proxyOf(find(workloads, 'crawler'))} http://orders/    # as the crawler

Edit a file. It applies within a second.
    ${file('routing.yaml')}    the weights of v1 and v2
    ${file('security.yaml')}   who may read the orders

Look at it from a terminal.
    ${weft} top --state ${quoted(state)}
    ${weft} tap --state ${quoted(state)} shop/orders

Join the mesh with a process of your own.
    ${weft} run --state ${quoted(state)} -n shop -- curl -s http://catalog/`;
}
