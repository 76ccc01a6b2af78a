// The part of CEL that filters of access logs are written in: comparisons and string tests of a few attributes,
// joined by `&&`, `||` and `!`. Validation and the proxy read it with the same parser.

export interface LogAttributes {
  /** Absent for TCP, and if the caller left before a response. */
  'response.code'?: number;
  'response.grpc_status'?: number;
  'request.method'?: string;
  'request.host'?: string;
  'request.path'?: string;
  'request.url_path'?: string;
  'request.protocol'?: string;
  'request.useragent'?: string;
  'connection.mtls'?: boolean;
}

export type LogFilter = (attributes: LogAttributes) => boolean;

type Value = LogAttributes[keyof LogAttributes];
type Term = (attributes: LogAttributes) => Value;

export const LOG_ATTRIBUTES: readonly (keyof LogAttributes)[] = [
  'response.code',
  'response.grpc_status',
  'request.method',
  'request.host',
  'request.path',
  'request.url_path',
  'request.protocol',
  'request.useragent',
  'connection.mtls',
];

const MAX_LENGTH = 1024;
const TOKEN = /[\w.]+|"[^"\\]*"|'[^'\\]*'|&&|\|\||[<>=!]=|\S/g;
const STRING_TESTS = { startsWith: 'startsWith', endsWith: 'endsWith', contains: 'includes' } as const;

const COMPARISONS = new Map<string | undefined, (a: NonNullable<Value>, b: NonNullable<Value>) => boolean>([
  ['==', (a, b) => a === b],
  ['!=', (a, b) => a !== b],
  ['<', (a, b) => a < b],
  ['<=', (a, b) => a <= b],
  ['>', (a, b) => a > b],
  ['>=', (a, b) => a >= b],
]);

/** Undefined for an expression outside that part. A comparison with an absent attribute is false. */
export function parseLogFilter(expression: string): LogFilter | undefined {
  if (expression.length > MAX_LENGTH) return undefined;
  const tokens: string[] = expression.match(TOKEN) ?? [];
  if (tokens.length === 0) return () => true;
  const take = (token: string): boolean => tokens[0] === token && tokens.shift() !== undefined;

  function attribute(name: string): Term {
    const known = LOG_ATTRIBUTES.find((each) => each === name);
    if (!known) throw new SyntaxError();
    return (attributes) => attributes[known];
  }

  function bracketed(): Term {
    const term = take('(') && either();
    if (!term || !take(')')) throw new SyntaxError();
    return term;
  }

  function operand(): Term {
    if (tokens[0] === '(') return bracketed();
    const token = tokens.shift() ?? '';
    if (/^\d+$/.test(token)) return () => Number(token);
    if (/^["']./s.test(token)) return () => token.slice(1, -1);
    if (token === 'true' || token === 'false') return () => token === 'true';
    if (token === '!' || token === 'has') {
      const term = token === '!' ? operand() : bracketed();
      return token === '!' ? (attributes) => term(attributes) !== true : (attributes) => term(attributes) !== undefined;
    }
    const [name, test] = Object.entries(STRING_TESTS).find(([each]) => token.endsWith(`.${each}`)) ?? [];
    if (!name || !test) return attribute(token);
    const [subject, argument] = [attribute(token.slice(0, -name.length - 1)), bracketed()];
    return (attributes) => String(subject(attributes) ?? '')[test](String(argument(attributes)));
  }

  function comparison(): Term {
    const left = operand();
    const compare = COMPARISONS.get(tokens[0]);
    if (!compare) return left;
    tokens.shift();
    const right = operand();
    return (attributes) => {
      const [a, b] = [left(attributes), right(attributes)];
      return a !== undefined && b !== undefined && compare(a, b);
    };
  }

  function joined(operator: string, quantifier: 'every' | 'some', next: () => Term): Term {
    const first = next();
    const terms = [first];
    while (take(operator)) terms.push(next());
    return terms.length === 1 ? first : (attributes) => terms[quantifier]((term) => term(attributes) === true);
  }

  const either = (): Term => joined('||', 'some', () => joined('&&', 'every', comparison));

  try {
    const term = either();
    return tokens.length > 0 ? undefined : (attributes) => term(attributes) === true;
  } catch {
    return undefined;
  }
}
