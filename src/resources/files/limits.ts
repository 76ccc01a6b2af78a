/** What one file may cost. docs/limits.md states the same numbers. */
export const LIMITS = {
  fileMebibytes: 16,
  /** Words, punctuation and runs of white space, in one document. The parser holds them all at once. */
  documentTokens: 2_000_000,
  nesting: 100,
  /** The values that aliases add to a file. Each 64 characters of a string count as one more. */
  aliasedValues: 500_000,
};

export const MAX_FILE_BYTES = LIMITS.fileMebibytes * 1024 * 1024;
