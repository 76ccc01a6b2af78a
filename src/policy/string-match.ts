import type { StringMatch } from '#proto/common';
import { type Pattern, testOfPattern } from './pattern-map.ts';
import { compileRegex, literalPrefix } from './regex.ts';
import { fromWireText, toWireText } from './wire-text.ts';

export type StringTest = (value: string) => boolean;

/** A pattern that every matching value fits, once it is lower-cased if the match ignores case. */
export function patternOf({ kind, ignoreCase }: StringMatch): Pattern {
  const fold = (text: string): string => (ignoreCase ? text.toLowerCase() : text);
  switch (kind?.$case) {
    case 'exact':
    case 'prefix':
    case 'suffix':
      return { kind: kind.$case, text: fold(toWireText(kind.value)) };
    case 'regex':
      return { kind: 'prefix', text: ignoreCase ? '' : literalPrefix(kind.value) };
    case 'present':
      return { kind: 'prefix', text: '' };
    default:
      throw new Error('a string match is of no kind that this proxy knows');
  }
}

/** The test takes values as they are in a request. */
export function compileStringMatch(match: StringMatch): StringTest {
  const fits = testOfPattern(patternOf(match));
  if (match.kind?.$case === 'regex') {
    const regex = compileRegex(match.kind.value, match.ignoreCase);
    return (value) => fits(value) && regex.testExact(fromWireText(value));
  }
  return match.ignoreCase ? (value) => fits(value.toLowerCase()) : fits;
}
