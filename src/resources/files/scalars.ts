// Unquoted scalars as kubectl reads them: YAML 1.1, without its dates and base-60 numbers.

const spellings = (value: boolean | null, ...words: string[]): [string, boolean | null][] =>
  words.flatMap((word) =>
    [word, word.toUpperCase(), word.charAt(0).toUpperCase() + word.slice(1)].map((text): [string, boolean | null] => [
      text,
      value,
    ]),
  );

const WORDS = new Map([
  ...spellings(true, 'true', 'yes', 'y', 'on'),
  ...spellings(false, 'false', 'no', 'n', 'off'),
  ...spellings(null, 'null', '~', ''),
]);

const RADIX_INTEGER = /^0(?:x[\da-f]+|o[0-7]+|b[01]+)$/i;
const DECIMAL = /^(?:\.\d+|\d+(?:\.\d*)?)(?:e[-+]?\d+)?$/i;

function readUnsigned(digits: string): number {
  if (/^0[0-7]+$/.test(digits)) return parseInt(digits, 8);
  return RADIX_INTEGER.test(digits) || DECIMAL.test(digits) ? Number(digits) : NaN;
}

export function readPlainScalar(text: string): string | number | boolean | null {
  const word = WORDS.get(text);
  if (word !== undefined) return word;
  if (!/^[-+.\d]/.test(text)) return text;
  const magnitude = readUnsigned(text.replace(/^[-+]|_/g, ''));
  if (!Number.isFinite(magnitude)) return text;
  return text.startsWith('-') ? 0 - magnitude : magnitude;
}
