// Says what is wrong with a value's type or range, in the words of someone who writes YAML.
import type { z } from 'zod';
import { didYouMean } from '../spelling.ts';
import { either, quote } from './rules.ts';

const TYPE_NAMES: Record<string, string> = {
  string: 'a string',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a mapping',
  record: 'a mapping',
};

export function describeValue(value: unknown, secret = false): string {
  if (value === null) return 'null';
  if (typeof value === 'string') return secret ? 'a string' : `the string ${quote(value)}`;
  if (typeof value === 'number') return secret ? 'a number' : `the number ${value}`;
  if (typeof value === 'boolean') return secret ? 'a boolean' : `the boolean ${value}`;
  return Array.isArray(value) ? 'a list' : 'a mapping';
}

function describeBound(side: 'least' | 'most', bound: number | bigint, origin: string, inclusive = true): string {
  const nonEmpty = side === 'least' && bound === 1;
  if (origin === 'array') return nonEmpty ? 'must not be empty' : `must have at ${side} ${bound} items`;
  if (origin === 'string') return nonEmpty ? 'must not be empty' : `must have at ${side} ${bound} characters`;
  return inclusive ? `must be at ${side} ${bound}` : `must be ${side === 'least' ? 'above' : 'below'} ${bound}`;
}

export function describeIssue(issue: z.core.$ZodRawIssue, secret: boolean): string | undefined {
  const { input } = issue;
  if (input === undefined) return 'is required';
  switch (issue.code) {
    case 'invalid_type': {
      const unquoted = issue.expected === 'string' && typeof input !== 'object';
      const expected = TYPE_NAMES[issue.expected] ?? issue.expected;
      return `must be ${expected}, not ${describeValue(input, secret)}${unquoted ? '; put it in quotes' : ''}`;
    }
    case 'invalid_value': {
      const names = issue.values.map(String);
      const hint = typeof input === 'string' ? didYouMean(input, names) : '';
      return `must be ${either(names)}, not ${describeValue(input, secret)}${hint}`;
    }
    case 'too_small':
      return describeBound('least', issue.minimum, issue.origin, issue.inclusive);
    case 'too_big':
      return describeBound('most', issue.maximum, issue.origin, issue.inclusive);
    default:
      return undefined;
  }
}
