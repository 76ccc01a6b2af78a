import type * as Re2 from 're2js';
import { messageOf } from '../base/errors.ts';
import { lazyLibrary } from '../base/lazy-library.ts';

export type Regex = Re2.RE2JS;

const loadEngine = lazyLibrary<typeof Re2>('re2js');

/** Compiles a user's RE2 pattern, which then runs in linear time. A proxy with no pattern never loads the engine. */
export function compileRegex(pattern: string, ignoreCase = false): Regex {
  const { RE2JS } = loadEngine();
  try {
    return RE2JS.compile(pattern, ignoreCase ? RE2JS.CASE_INSENSITIVE : 0);
  } catch (error) {
    throw new Error(`invalid regex ${JSON.stringify(pattern)}: ${messageOf(error)}`, { cause: error });
  }
}

function hasOuterAlternation(pattern: string): boolean {
  if (!pattern.includes('|')) return false;
  // Classes and quoted text may hide parentheses, so with either the nesting cannot be read off.
  if (/\\Q|\[[^\]]*[()[\\]|\[\^?\]/.test(pattern)) return true;
  let depth = 0;
  for (const character of pattern.replace(/\\./gs, '')) {
    if (character === '(') depth++;
    else if (character === ')') depth--;
    else if (character === '|' && depth === 0) return true;
  }
  return false;
}

/** Text that every whole match of the pattern starts with. It may be shorter than it could be. */
export function literalPrefix(pattern: string): string {
  if (hasOuterAlternation(pattern)) return '';
  const [, literals = '', rest = ''] = /^\^?((?:[\w/:@=,~%&;-]|\\[./-])*)(.*)$/s.exec(pattern) ?? [];
  const text = literals.replaceAll('\\', '');
  // A repeat applies to the last literal, even across an empty quote or a group that only sets flags.
  return /^(?:[*?{]|\+.|\\Q|\(\?)/.test(rest) ? text.slice(0, -1) : text;
}
