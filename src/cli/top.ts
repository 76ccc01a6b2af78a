import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { InputError } from '../base/errors.ts';
import type { Flow, Overview } from '../base/mesh-view.ts';
import { REPORT_INTERVAL_MS } from '../base/reporting.ts';
import {
  formatByteRate,
  formatLatency,
  formatRate,
  formatShare,
  NOTHING,
  SECURITY_NAMES,
} from '../dashboard/format.ts';
import { namespaceOption } from './kube-options.ts';
import { addLiveOptions, type LiveFlags, withLiveMesh } from './live/connect.ts';
import type { LiveMesh } from './live/live-mesh.ts';
import { outputOption } from './options.ts';
import { shutdownRequested } from './shutdown.ts';
import { alignColumns, printable, printJson, printLines, remark } from './terminal.ts';

const NAMES = ['FROM', 'TO', 'SECURITY'];
const FIGURES = ['RATE', 'ERRORS', '4XX', 'P50', 'P99', 'BYTES'];
const SCREEN = {
  enter: '\x1b[?1049h\x1b[?25l',
  leave: '\x1b[?25h\x1b[?1049l',
  home: '\x1b[H',
  clearLine: '\x1b[K',
  clearRest: '\x1b[J',
};

/** The busiest first. */
function flowsOf({ flows, nodes }: Overview, namespace: string | undefined): Flow[] {
  const own = new Set(nodes.filter((node) => node.namespace === namespace).map(({ id }) => id));
  return flows
    .filter(({ from, to }) => namespace === undefined || own.has(from) || own.has(to))
    .sort((a, b) => b.rate - a.rate);
}

function tableOf(flows: readonly Flow[]): string[] {
  if (flows.length === 0) return ['No traffic in the last 30 seconds.'];
  const rows = flows.map((flow) => [
    flow.source || '(unknown)',
    flow.destination || flow.service || '(outside the mesh)',
    SECURITY_NAMES[flow.security],
    formatRate(flow.rate),
    formatShare(flow.errorRate),
    flow.protocol === 'tcp' ? NOTHING : formatShare(flow.clientErrorRate),
    formatLatency(flow.latencyMs?.p50),
    formatLatency(flow.latencyMs?.p99),
    formatByteRate(flow.requestBytesPerSecond + flow.responseBytesPerSecond),
  ]);
  return alignColumns([[...NAMES, ...FIGURES], ...rows], NAMES.length);
}

function paint(lines: readonly string[]): void {
  // A terminal that does not know its size says 0.
  const [columns, rows] = [process.stdout.columns || 80, process.stdout.rows || 24];
  const room = Math.max(1, rows - 2);
  const shown = lines.length > room + 1 ? [...lines.slice(0, room), `and ${lines.length - room} more`] : lines;
  const text = shown.map((line) => `${SCREEN.clearLine}${printable(line).slice(0, columns)}\n`).join('');
  process.stdout.write(SCREEN.home + text + SCREEN.clearRest);
}

async function follow(mesh: LiveMesh, first: Overview, namespace: string | undefined): Promise<never> {
  const title = `Traffic of ${mesh.access.description}, over 30 seconds. Ctrl-C quits.`;
  const screenOf = (overview: Overview): string[] => [
    ...overview.problems,
    '',
    ...tableOf(flowsOf(overview, namespace)),
  ];
  process.on('exit', () => process.stdout.write(SCREEN.leave));
  void shutdownRequested().then(() => process.exit(0));
  process.stdout.write(SCREEN.enter);
  for (let lines = screenOf(first); ;) {
    paint([title, ...lines]);
    await sleep(REPORT_INTERVAL_MS);
    lines = await mesh.overview().then(screenOf, (error: unknown) => {
      if (!(error instanceof InputError)) throw error;
      return ['', `Disconnected, and trying again: ${error.message}`];
    });
  }
}

async function top(mesh: LiveMesh, { namespace, output }: LiveFlags & { output: string }): Promise<void> {
  const overview = await mesh.overview();
  if (output === 'text' && process.stdout.isTTY && process.env.TERM !== 'dumb')
    return follow(mesh, overview, namespace);
  const flows = flowsOf(overview, namespace);
  const { description } = mesh.access;
  overview.problems.forEach(remark);
  if (output === 'json') return printJson({ mesh: description, traffic: flows.map(({ from, to, ...flow }) => flow) });
  remark(`Traffic of ${description}, over 30 seconds:`);
  printLines(tableOf(flows));
}

export function define(command: Command): void {
  addLiveOptions(command, namespaceOption('show only traffic from or to this namespace'))
    .addOption(outputOption())
    .action((flags: LiveFlags & { output: string }) => withLiveMesh(flags, (mesh) => top(mesh, flags)));
}
