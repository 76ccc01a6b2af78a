// For sets by the hundred thousand, most with one item or a few. A `Set` takes 200 bytes, and 30 more for each item.

/** Each operation returns the set to keep. An item is never an array or a `Set` itself. */
export type SmallSet<T extends object> = undefined | T | T[] | Set<T>;

/** Beyond this, searching and copying an array would cost more than the memory is worth. */
const MAX_IN_ARRAY = 64;

function listOf<T extends object>(set: undefined | T | T[]): T[] {
  return Array.isArray(set) ? set : set ? [set] : [];
}

export const itemsOf = <T extends object>(set: SmallSet<T>): Iterable<T> => (set instanceof Set ? set : listOf(set));

export function adding<T extends object>(set: SmallSet<T>, item: T): SmallSet<T> {
  if (set instanceof Set) return set.add(item);
  if (!set) return item;
  const items = listOf(set);
  if (items.includes(item)) return set;
  // Unlike `push`, `concat` leaves no spare room.
  return items.length < MAX_IN_ARRAY ? items.concat([item]) : new Set(items).add(item);
}

/** Nothing once it is empty. */
export function removing<T extends object>(set: SmallSet<T>, item: T): SmallSet<T> {
  if (set instanceof Set) return set.delete(item) && set.size === 0 ? undefined : set;
  const rest = listOf(set).filter((other) => other !== item);
  return rest.length > 1 ? rest : rest[0];
}
