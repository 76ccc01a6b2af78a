// Reads YAML and JSON within the limits, and remembers the line of every value.
import { Composer, type CST, isAlias, isMap, isScalar, isSeq, Lexer, LineCounter, type ParsedNode, Parser } from 'yaml';
import type { Path } from '../schema/notes.ts';
import { LIMITS } from './limits.ts';
import { isMergeKey, scalarValue, TOO_DEEP, ValueReader } from './yaml-values.ts';

export class YamlError extends Error {
  readonly line: number;

  constructor(message: string, line: number) {
    super(message);
    this.line = line;
  }
}

export interface YamlDocument {
  /** Values that came from one anchor are the same object. */
  value: unknown;
  /** The line of a field, or else of the nearest one around it. With `inner`, of that line of the field's text. */
  lineOf(path: Path, inner?: number): number;
}

type Fail = (message: string, offset: number) => never;

/** Stops at a limit, before the rest of the text is looked at. */
function* boundedTokens(text: string, lines: LineCounter, fail: Fail, failSyntax: Fail): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  lines.addNewLine(0);
  let count = 0;
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      if (token.type === 'document') count = 0;
      if (token.type === 'error') failSyntax(token.message, token.offset);
      yield token;
    }
    // The stack also holds the document and the current scalar.
    if (parser.stack.length > LIMITS.nesting + 2) fail(TOO_DEEP, parser.offset);
    if (++count > LIMITS.documentTokens) {
      fail(`a document may have at most ${LIMITS.documentTokens} tokens; split it with ---`, parser.offset);
    }
  }
  yield* parser.end();
}

/** Drops the parser's quotes of the source, which may be a Secret's. */
const syntaxMessage = (message: string): string =>
  `not valid YAML: ${message.replace(/(?::| (?=["\\])).*/s, '').replace(/^./, (first) => first.toLowerCase())}`;

/** What copying from a web page leaves behind. The parser would blame some later line. */
const PASTED_TEXT: [RegExp, string][] = [
  [/^```/m, 'remove the Markdown fence'],
  [/^ *\/\/ /m, 'a comment starts with #, not //'],
  [/^ *(?:-|[\w./-]+:)?\u00a0/m, 'this line has a no-break space in place of a plain one'],
];

/** `jq` prints JSON objects one after another, and kubectl reads that. The added markers move no line. */
const separateJson = (text: string): string => (/^\s*\{/.test(text) ? text.replace(/\}(\s*\n)\{/g, '}$1--- {') : text);

interface Place {
  offset: number;
  node: ParsedNode | null;
}

function step(from: ParsedNode | null | undefined, key: string | number, reader: ValueReader): Place | undefined {
  const node = isAlias(from) ? reader.targets.get(from) : from;
  if (isSeq(node)) {
    const item = typeof key === 'number' ? node.items[key] : undefined;
    return item && { offset: item.range[0], node: item };
  }
  if (!isMap(node)) return undefined;
  const pair = node.items.find((item) => isScalar(item.key) && String(scalarValue(item.key)) === key);
  if (pair) return { offset: pair.key.range[0], node: pair.value };
  const merged = node.items
    .filter((item) => isMergeKey(item.key))
    .flatMap(({ value }) => (isSeq(value) ? value.items : value));
  for (const source of merged) {
    const place = step(source, key, reader);
    if (place) return place;
  }
  return undefined;
}

/** Yields the documents that are not empty. Throws a `YamlError` at the first that cannot be read. */
export function* parseYaml(text: string): Generator<YamlDocument> {
  const lines = new LineCounter();
  const lineAt = (offset: number): number => lines.linePos(offset).line;
  const fail: Fail = (message, offset) => {
    throw new YamlError(message, lineAt(offset));
  };
  const source = separateJson(text);
  const failSyntax: Fail = (message, offset) => {
    const throughLine = source.slice(0, offset) + (source.slice(offset).split('\n', 1)[0] ?? '');
    for (const [pattern, cause] of PASTED_TEXT) {
      const index = throughLine.search(pattern);
      if (index >= 0) fail(`not valid YAML: ${cause}`, index);
    }
    return fail(syntaxMessage(message), offset);
  };
  const reader = new ValueReader(fail);
  // The library's own check for duplicate keys takes quadratic time.
  const composer = new Composer({ schema: 'failsafe', uniqueKeys: false, merge: false, resolveKnownTags: false });

  for (const { contents, errors } of composer.compose(boundedTokens(source, lines, fail, failSyntax))) {
    const [error] = errors;
    if (error) failSyntax(error.message, error.pos[0]);
    const value = reader.readDocument(contents);
    if (value === null || !contents) continue;
    const lineOf = (path: Path, inner?: number): number => {
      let place: Place = { offset: contents.range[0], node: contents };
      for (const key of path) {
        const next = step(place.node, key, reader);
        if (!next) break;
        place = next;
      }
      const { node, offset } = place;
      return inner && isScalar(node) && node.type === 'BLOCK_LITERAL' ? lineAt(node.range[0]) + inner : lineAt(offset);
    };
    yield { value, lineOf };
  }
}
