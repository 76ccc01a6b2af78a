import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../base/json.ts';

/** RFC 6902. */
export type PatchOperation = { op: 'add' | 'replace'; path: string; value: unknown } | { op: 'remove'; path: string };

const child = (path: string, key: string): string => `${path}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;

/** The operations that turn one JSON value into another. A list whose length changes is replaced whole. */
export function jsonPatch(before: unknown, after: unknown, path = ''): PatchOperation[] {
  if (isDeepStrictEqual(before, after)) return [];
  if (Array.isArray(before) && Array.isArray(after) && before.length === after.length) {
    return before.flatMap((item, i) => jsonPatch(item, after[i], `${path}/${i}`));
  }
  if (!isRecord(before) || !isRecord(after)) return [{ op: 'replace', path, value: after }];
  return Object.keys({ ...before, ...after }).flatMap((key): PatchOperation[] => {
    if (!Object.hasOwn(after, key)) return [{ op: 'remove', path: child(path, key) }];
    if (!Object.hasOwn(before, key)) return [{ op: 'add', path: child(path, key), value: after[key] }];
    return jsonPatch(before[key], after[key], child(path, key));
  });
}
