// Federation in a local mesh: the key and the peers' statuses are files of the state directory.
import fs from 'node:fs';
import path from 'node:path';
import { createFile, replaceFile } from '../../base/atomic-file.ts';
import { codeOf, InputError, messageOf } from '../../base/errors.ts';
import { isRecord, parseJsonObject } from '../../base/json.ts';
import type { Logger } from '../../base/log.ts';
import { PORTS } from '../../base/ports.ts';
import { PEER_KINDS } from '../../resources/kinds/peers.ts';
import { resourceId } from '../../resources/resource.ts';
import type { Hosting } from './hosting.ts';
import { type ClusterIdentity, newIdentity, readIdentity } from './identity.ts';

const VERSION = 1;

/** A mesh reads the resources in it as it reads those of `-f`. */
export const peersDirectory = (state: string): string => path.join(state, 'peers');

/** Makes it on first use. */
export function openIdentity(state: string): ClusterIdentity {
  const file = path.join(state, 'federation.json');
  try {
    if (!fs.existsSync(file)) createFile(file, newIdentity(), 0o600);
    return readIdentity(fs.readFileSync(file, 'utf8'), file);
  } catch (error) {
    throw error instanceof InputError ? error : new InputError(`cannot use ${file}: ${messageOf(error)}`);
  }
}

/** It is only a cache, so one that cannot be read is no reason not to start. */
function readStatuses(file: string, log: Logger): Record<string, unknown> {
  try {
    const { version, peers } = parseJsonObject(fs.readFileSync(file, 'utf8')) ?? {};
    if (version === VERSION && isRecord(peers)) return peers;
    throw new Error(`it is not of format version ${VERSION}`);
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') log.warn({ file, cause: messageOf(error) }, "cannot read the peers' last metadata");
    return {};
  }
}

export function localHosting(state: string, address: string, log: Logger): Hosting {
  const file = path.join(state, 'peer-status.json');
  let peers = readStatuses(file, log);
  let written = '';
  return {
    identity: openIdentity(state),
    kinds: PEER_KINDS,
    local: true,
    gateways: () => [{ address, port: PORTS.eastWest }],
    metadataAddresses: () => [{ address, port: PORTS.metadata }],
    recall: (peer) => peers[resourceId(peer)],
    keep(statuses) {
      peers = Object.fromEntries([...statuses].map(([peer, status]) => [resourceId(peer), status]));
      const text = `${JSON.stringify({ version: VERSION, peers }, null, 2)}\n`;
      try {
        if (text !== written) replaceFile(file, text, 0o600);
        written = text;
      } catch (error) {
        log.error({ file, cause: messageOf(error) }, "cannot keep the peers' metadata");
      }
    },
  };
}
