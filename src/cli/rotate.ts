import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, Option } from 'commander';
import { InputError } from '../base/errors.ts';
import { ROTATION_FORMAT, type RotationView } from '../base/rotation.ts';
import { addLiveOptions, type LiveFlags, withLiveMesh } from './live/connect.ts';
import type { LiveMesh } from './live/live-mesh.ts';
import { durationArgument, outputOption } from './options.ts';
import { holderLines, recordOf, stageLine, standingLines } from './rotate-report.ts';
import { printJson, printLines, remark } from './terminal.ts';

interface RotateFlags extends LiveFlags {
  issuer?: boolean;
  force?: boolean;
  status?: boolean;
  timeout: number;
  output: string;
}

const DEFAULT_TIMEOUT_MS = 600_000;
const POLL_MS = 250;
/** Most who hold a stage up do so for a moment. */
const HOLDERS_EVERY_MS = 5000;
const HELP = `
The control plane does the work. If this command is interrupted the rotation goes on,
and running it again follows the same one.`;

/** Returns the id of the request, if it took one. */
async function ask(mesh: LiveMesh, view: RotationView, flags: RotateFlags): Promise<string | undefined> {
  const { issuer, force = false } = flags;
  if (view.rotation && !force) return undefined;
  const id = randomUUID();
  const replace = view.rotation ? undefined : issuer ? 'issuer' : 'root';
  await mesh.access.requestRotation({ version: ROTATION_FORMAT, id, replace, force });
  return id;
}

/** Returns the last that was seen: the end of the rotation, unless time ran out. */
async function rotate(mesh: LiveMesh, flags: RotateFlags, say: (line: string) => void): Promise<RotationView> {
  const deadline = Date.now() + flags.timeout;
  let view = await mesh.rotation();
  if (view.rotation) say(`A rotation is under way, because ${view.rotation.cause}.`);
  let unanswered = await ask(mesh, view, flags);
  let failure: InputError | undefined;
  const said = { stage: '', holders: '', at: 0 };
  for (; ; await sleep(POLL_MS)) {
    try {
      view = await mesh.rotation();
      failure = undefined;
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (!failure) say(`Waiting for the control plane: ${error.message}`);
      failure = error;
    }
    const { rotation, lastRequest } = view;
    if (unanswered && lastRequest?.id === unanswered && lastRequest.refusal) throw new InputError(lastRequest.refusal);
    // A request that another has replaced joins that one's rotation.
    if (lastRequest?.id === unanswered || rotation) unanswered = undefined;
    if (!rotation && !unanswered) return view;
    if (Date.now() >= deadline) break;
    if (!rotation) continue;
    if (rotation.stage !== said.stage) {
      Object.assign(said, { stage: rotation.stage, holders: '', at: Date.now() });
      say(stageLine(rotation.stage));
    }
    const lines = holderLines(rotation);
    if (Date.now() - said.at < HOLDERS_EVERY_MS || lines.join() === said.holders) continue;
    Object.assign(said, { holders: lines.join(), at: Date.now() });
    lines.forEach(say);
  }
  if (failure) throw failure;
  if (unanswered) throw new InputError('the control plane has not taken up the request yet. It will once it can.');
  return view;
}

async function run(flags: RotateFlags): Promise<void> {
  const isJson = flags.output === 'json';
  const say = isJson ? remark : (line: string): void => printLines([line]);
  const view = await withLiveMesh(flags, (mesh) => (flags.status ? mesh.rotation() : rotate(mesh, flags, say)));
  if (isJson) printJson(recordOf(view));
  else printLines([...(flags.status ? [] : [view.rotation ? '' : 'Rotated.']), ...standingLines(view)]);
  if (flags.status || !view.rotation) return;
  throw new InputError(
    'the rotation has not finished, and goes on by itself. ' +
      'Run weft rotate to follow it, or weft rotate --force to stop waiting for those above.',
  );
}

export function define(command: Command): void {
  const timeout = new Option('--timeout <duration>', 'how long to wait for the end');
  addLiveOptions(command)
    .option('--issuer', 'keep the root, and replace only the certificate that signs')
    .option('--force', 'give each stage 10 seconds, and cut off whatever has not followed')
    .addOption(new Option('--status', 'only show the CA, and who holds a rotation up').conflicts(['issuer', 'force']))
    .addOption(timeout.argParser(durationArgument).default(DEFAULT_TIMEOUT_MS, '10m'))
    .addOption(outputOption())
    .addHelpText('after', HELP)
    .action(run);
}
