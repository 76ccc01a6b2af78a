/** A copy of part of a request, for a table to keep. V8's substring would keep the whole head in memory. */
export function detached(text: string): string {
  return Buffer.from(text, 'latin1').toString('latin1');
}
