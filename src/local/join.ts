// How `weft run` joins a mesh: a line of JSON each way. The workload stays for as long as the connection does, so
// nothing is left of it even if the command is killed.
import type { Socket } from 'node:net';
import { z } from 'zod';
import { InputError, messageOf } from '../base/errors.ts';
import { dialMesh } from './control-socket.ts';

const VERSION = 1;
const MAX_LINE_LENGTH = 65_536;
const REQUEST_TIMEOUT_MS = 10_000;

const joinRequest = z.object({
  name: z.string(),
  namespace: z.string(),
  serviceAccount: z.string(),
  labels: z.record(z.string(), z.string()),
  ports: z.record(z.string(), z.number()),
  address: z.string().optional(),
});
export type JoinRequest = z.infer<typeof joinRequest>;

const requestLine = z.object({ version: z.literal(VERSION), join: joinRequest });
const replyLine = z.union([z.object({ error: z.string() }), z.object({ address: z.string(), proxy: z.string() })]);

export interface Membership {
  readonly address: string;
  /** The URL of its sidecar's outbound port. */
  readonly proxy: string;
  /** Resolves when the sidecar has exited. */
  leave(): Promise<void>;
}

/** Nothing, if the line is too long, is not JSON or never comes. */
function readLine(socket: Socket): Promise<unknown> {
  return new Promise<string>((resolve, reject) => {
    let text = '';
    const onData = (chunk: string): void => {
      text += chunk;
      if (text.length > MAX_LINE_LENGTH) socket.destroy();
      if (!text.includes('\n')) return;
      socket.off('data', onData);
      resolve(text);
    };
    socket.setEncoding('utf8').on('data', onData).on('end', reject).on('close', reject);
  })
    .then((line): unknown => JSON.parse(line))
    .catch(() => undefined);
}

const writeLine = (socket: Socket, value: object): boolean => socket.write(`${JSON.stringify(value)}\n`);

/** The mesh's side of one connection. */
export async function serveJoin(socket: Socket, join: (request: JoinRequest) => Promise<Membership>): Promise<void> {
  const left = new Promise((resolve) => socket.on('end', resolve).on('close', resolve));
  socket.setTimeout(REQUEST_TIMEOUT_MS, () => socket.destroy());
  const line = requestLine.safeParse(await readLine(socket));
  socket.setTimeout(0);
  try {
    if (!line.success) throw new Error('the mesh did not understand the request: is it another version of Weft?');
    const member = await join(line.data.join);
    writeLine(socket, { address: member.address, proxy: member.proxy });
    await left;
    await member.leave();
  } catch (error) {
    writeLine(socket, { error: messageOf(error) });
  }
  socket.destroySoon();
}

/** Resolves once the new workload's sidecar is ready. `ended` resolves when it is no longer in the mesh. */
export async function joinMesh(state: string, join: JoinRequest): Promise<Membership & { ended: Promise<void> }> {
  const socket = await dialMesh(state);
  if (!socket) throw new InputError(`no mesh is running on ${state}. Start one with weft up, or pass its --state.`);
  const ended = new Promise<void>((resolve) => socket.on('close', () => resolve()));
  writeLine(socket, { version: VERSION, join });
  const reply = replyLine.safeParse(await readLine(socket)).data ?? { error: 'the mesh stopped before it answered' };
  if ('error' in reply) {
    socket.destroy();
    throw new InputError(reply.error);
  }
  const leave = (): Promise<void> => {
    socket.end();
    return ended;
  };
  return { ...reply, ended, leave };
}
