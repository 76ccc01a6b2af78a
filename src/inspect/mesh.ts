// A mesh as `explain` and `analyze` see it, whether it is running or was read from files.
import type { Resource as Compiled } from '#proto/discovery';
import { watch } from '../base/tracking.ts';
import type { Compiler } from '../controlplane/compile/compiler.ts';
import type { Workload } from '../controlplane/store/workload.ts';
import { formatPath, type Problem, type Refusal } from '../resources/problem.ts';
import type { Path } from '../resources/schema/notes.ts';

export interface InspectedMesh {
  readonly compiler: Compiler;
  /** Of a cluster, whose invalid resources never reach the store. */
  readonly refused?: readonly Refusal[];
  /** Absent for a running mesh. */
  readonly files?: {
    /** What reading them reported. */
    readonly problems: readonly Problem[];
    locate(resource: string, path: Path): { file: string; line: number } | undefined;
  };
}

export interface Place {
  /** Such as `VirtualService shop/cart`. */
  resource: string;
  /** Such as `spec.http[0]`. */
  field?: string;
  file?: string;
  line?: number;
}

export function placeOf({ files }: InspectedMesh, resource: string, ...path: Path): Place {
  return { resource, field: formatPath(path) || undefined, ...files?.locate(resource, path) };
}

/** For a compiled route's source, such as `VirtualService shop/cart http[2]`. */
export function placeOfRoute(mesh: InspectedMesh, source: string, ...path: Path): Place | undefined {
  if (/^Ingress \S+$/.test(source)) return placeOf(mesh, source);
  const [, resource, list = '', index] = /^(.+) (\w+)\[(\d+)\]$/.exec(source) ?? [];
  return resource === undefined ? undefined : placeOf(mesh, resource, 'spec', list, Number(index), ...path);
}

export function formatPlace({ resource, field, file, line }: Place): string {
  return [resource, field, file && `(${file}:${line})`].filter(Boolean).join(' ');
}

type Kind = NonNullable<Compiled['kind']>;
type Values = { [K in Kind as K['$case']]: K['value'] };

/** What the workload's proxy would be sent for a key. */
export function compiledFor<K extends Kind['$case']>(
  { compiler }: InspectedMesh,
  workload: Workload,
  kind: K,
  key: string,
): Values[K] | undefined {
  const compiled = compiler.resolve(workload, key)?.kind;
  return compiled?.$case === kind ? (compiled.value as Values[K]) : undefined;
}

/** The compiler shares its intermediate results only within one tracked computation. */
export function sharingWork<T>(compute: () => T): T {
  const computation = watch(compute, () => {});
  try {
    return computation.get();
  } finally {
    computation.dispose();
  }
}

/** A pod template has no address, and an endpoint needs one. These are reserved, and never shown. */
export const standInAddress = (index: number): string =>
  `241.${(index >> 16) & 255}.${(index >> 8) & 255}.${index & 255}`;
export const isStandIn = (address: string): boolean => /^241(?:\.\d+){3}$/.test(address);
