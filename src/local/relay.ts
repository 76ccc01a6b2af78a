// The supervisor reads the files, and relays their resources to the control plane over IPC. So a control plane that
// is restarted still gets standard input, the last good content of a broken file, and the workloads of `weft run`.
import type { Resource } from '../resources/resource.ts';

/** The first one that a process gets has everything. Both ends are always of the same build. */
export interface ResourceChange {
  changed: Resource[];
  /** As `resourceId` spells them. */
  removed: string[];
}

/** The files that are not applied as they stand, and why. It replaces the last such message. */
export interface Rejections {
  rejections: string[];
}

export type Resources = ReadonlyMap<string, Resource>;

/** A file that has not changed keeps its objects, so they compare by identity. */
export function changeBetween(before: Resources, after: Resources): ResourceChange {
  return {
    changed: [...after].filter(([id, resource]) => before.get(id) !== resource).map(([, resource]) => resource),
    removed: [...before.keys()].filter((id) => !after.has(id)),
  };
}

/** The control plane's end. */
export function receiveResources(
  sink: {
    replace(resources: Resource[]): void;
    patch(changed: Resource[], removed: string[]): void;
  },
  onRejections: (rejections: string[]) => void,
): void {
  let first = true;
  process.on('message', (message: ResourceChange | Rejections) => {
    if ('rejections' in message) return onRejections(message.rejections);
    const { changed, removed } = message;
    if (first) sink.replace(changed);
    else sink.patch(changed, removed);
    first = false;
  });
}
