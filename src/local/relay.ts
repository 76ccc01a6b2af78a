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

/** The control plane sends it back if every proxy has the changes that came before it. The numbers rise. */
export interface Inquiry {
  inquiry: number;
}

export type Resources = ReadonlyMap<string, Resource>;

/** A file that has not changed keeps its objects, so they compare by identity. */
export function changeBetween(before: Resources, after: Resources): ResourceChange {
  return {
    changed: [...after].filter(([id, resource]) => before.get(id) !== resource).map(([, resource]) => resource),
    removed: [...before.keys()].filter((id) => !after.has(id)),
  };
}

export interface Recipient {
  readonly source: { replace(resources: Resource[]): void; patch(changed: Resource[], removed: string[]): void };
  onRejections(rejections: string[]): void;
  isConverged(): boolean;
}

/** The control plane's end. */
export function followSupervisor(recipient: Recipient): void {
  let first = true;
  process.on('message', (message: ResourceChange | Rejections | Inquiry) => {
    if ('rejections' in message) return recipient.onRejections(message.rejections);
    if ('inquiry' in message) return void (recipient.isConverged() && process.send?.(message, undefined, {}, () => {}));
    if (first) recipient.source.replace(message.changed);
    else recipient.source.patch(message.changed, message.removed);
    first = false;
  });
}
