/** Edits between two names, where swapping two neighbours is one. Gives up, with Infinity, beyond `limit`. */
export function editDistance(a: string, b: string, limit: number): number {
  if (Math.abs(a.length - b.length) > limit) return Infinity;
  const cell = (row: number[], index: number): number => row[index] ?? Infinity;
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cell(beforeLast, j - 2) + 1 : Infinity;
      const change = cell(last, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(Math.min(cell(last, j) + 1, cell(row, j - 1) + 1, change, swap));
    }
    [beforeLast, last] = [last, row];
  }
  return cell(last, b.length) > limit ? Infinity : cell(last, b.length);
}

const MAX_NAME_LENGTH = 100;

/** The known name that was most likely meant, if any is close. */
export function nearest(name: string, known: readonly string[]): string | undefined {
  if (name.length > MAX_NAME_LENGTH) return undefined;
  const written = name.toLowerCase();
  let best: string | undefined;
  let limit = Math.max(2, Math.floor(name.length / 3));
  for (const candidate of known) {
    const distance = editDistance(written, candidate.toLowerCase(), limit);
    if (distance <= limit) [best, limit] = [candidate, distance - 1];
  }
  const overlaps = (other: string): boolean => other.includes(written) || written.includes(other);
  return (
    best ??
    (name.length > 3 ? known.find((candidate) => candidate.length > 3 && overlaps(candidate.toLowerCase())) : undefined)
  );
}

/** The tail of a message, or nothing. */
export function didYouMean(name: string, known: readonly string[]): string {
  const meant = nearest(name, known);
  return meant ? `; did you mean "${meant}"?` : '';
}
