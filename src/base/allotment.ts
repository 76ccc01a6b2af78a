// What the system lets this process have.
import fs from 'node:fs';
import os from 'node:os';

/** Where the system does not say: the least that macOS gives Node. */
const ASSUMED_DESCRIPTORS = 10_240;

export function descriptorLimit(): number {
  try {
    const [, soft] = /^Max open files +(\d+)/m.exec(fs.readFileSync('/proc/self/limits', 'latin1')) ?? [];
    return soft ? Number(soft) : ASSUMED_DESCRIPTORS;
  } catch {
    return ASSUMED_DESCRIPTORS;
  }
}

/** In bytes: the container's limit, or else the machine's memory. */
export const memoryLimit = (): number => Math.min(process.constrainedMemory() || Infinity, os.totalmem());
