// Text for a terminal. Whatever came from a request or a resource could otherwise move the cursor, or worse.

/** Control characters, line breaks, and the invisible ones that reorder text. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

const escaped = (character: string): string =>
  character.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** One line. In JSON the escapes mean what they replace. */
export const printable = (text: string): string => text.replace(UNPRINTABLE, escaped);

export function printLines(lines: readonly string[]): void {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(''));
}

export const printJson = (value: unknown): void => printLines(JSON.stringify(value, undefined, 2).split('\n'));

/** On standard error, so that it is not taken for the result. */
export const remark = (text: string): void => void process.stderr.write(`${printable(text)}\n`);

/** Columns from `firstNumeric` on are aligned to the right. */
export function alignColumns(rows: readonly string[][], firstNumeric = Infinity): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) row.forEach(({ length }, index) => (widths[index] = Math.max(widths[index] ?? 0, length)));
  const padded = (cell: string, index: number): string =>
    index < firstNumeric ? cell.padEnd(widths[index] ?? 0) : cell.padStart(widths[index] ?? 0);
  return cells.map((row) => row.map(padded).join('  ').trimEnd());
}
