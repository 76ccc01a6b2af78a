// The way to a local mesh. Its control plane leaves its address in the state directory.
import fs from 'node:fs';
import { isIP } from 'node:net';
import path from 'node:path';
import { joinHostPort } from '../../base/address.ts';
import { replaceFile } from '../../base/atomic-file.ts';
import { InputError, messageOf } from '../../base/errors.ts';
import { parseJsonObject } from '../../base/json.ts';
import { PORTS } from '../../base/ports.ts';
import type { RotationRequest } from '../../base/rotation.ts';
import { rotationRequestFile } from '../../controlplane/ca/state.ts';
import { dialMesh } from '../../local/control-socket.ts';
import { AdminClient } from './admin-client.ts';
import type { Access } from './live-mesh.ts';

const VERSION = 1;

const addressFile = (state: string): string => path.join(state, 'address.json');

export const dashboardUrl = (address: string): string => `http://${joinHostPort(address, PORTS.admin)}/`;

export function recordAddress(state: string, address: string): void {
  try {
    replaceFile(addressFile(state), `${JSON.stringify({ version: VERSION, address })}\n`, 0o600);
  } catch (error) {
    throw new InputError(`cannot write ${addressFile(state)}: ${messageOf(error)}`);
  }
}

/** Nothing if no mesh runs on this state directory. The file alone may be what an earlier one left. */
export async function addressOfState(state: string): Promise<string | undefined> {
  const socket = await dialMesh(state);
  if (!socket) return undefined;
  socket.destroy();
  const file = addressFile(state);
  const { version, address } = parseJsonObject(await fs.promises.readFile(file, 'utf8').catch(() => '')) ?? {};
  if (version === VERSION && typeof address === 'string' && isIP(address)) return address;
  throw new InputError(`cannot read the mesh's address from ${file}. If it is starting, try again; or pass --address.`);
}

function leaveRequest(state: string | undefined, request: RotationRequest): void {
  if (state === undefined)
    throw new InputError("a rotation takes access to the mesh's CA. Pass --state, not --address.");
  try {
    replaceFile(rotationRequestFile(state), `${JSON.stringify(request)}\n`, 0o600);
  } catch (error) {
    throw new InputError(`cannot write ${rotationRequestFile(state)}: ${messageOf(error)}`);
  }
}

export function localAccess(address: string, state?: string): Access {
  const url = dashboardUrl(address);
  const client = new AdminClient(`the control plane at ${joinHostPort(address, PORTS.admin)}`, url);
  return {
    description: `the local mesh at ${address}`,
    dashboardUrl: url,
    namespace: 'default',
    replicas: () => Promise.resolve({ clients: [client], missing: [] }),
    requestRotation: (request) => Promise.resolve().then(() => leaveRequest(state, request)),
    close: () => client.close(),
  };
}
