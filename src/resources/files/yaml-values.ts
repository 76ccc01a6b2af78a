// Turns a YAML syntax tree into plain values, as kubectl would.
import { type Alias, isAlias, isMap, isScalar, isSeq, type ParsedNode, type Scalar, type YAMLMap } from 'yaml';
import { isRecord } from '../../base/json.ts';
import { quote } from '../schema/rules.ts';
import { LIMITS } from './limits.ts';
import { readPlainScalar } from './scalars.ts';

const CHARACTERS_PER_VALUE = 64;

export const TOO_DEEP = `nested more than ${LIMITS.nesting} levels deep`;

export const isMergeKey = (key: unknown): boolean => isScalar(key) && key.type === 'PLAIN' && key.source === '<<';

export function scalarValue({ source = '', type, tag }: Scalar): string | number | boolean | null {
  if (tag === 'tag:yaml.org,2002:binary') return Buffer.from(source, 'base64').toString();
  const resolves = tag ? /:(?:int|float|bool|null)$/.test(tag) : type === 'PLAIN';
  return resolves ? readPlainScalar(source) : source;
}

/** kubectl reads `[2001:db8::]` as one string, where YAML 1.2 sees a key without a value. */
function textBeforeColon({ items, flow, range }: YAMLMap.Parsed): string | undefined {
  const [pair, second] = items;
  if (!flow || !pair || second || !isScalar(pair.key) || pair.key.type !== 'PLAIN') return undefined;
  const [start, end] = pair.key.range;
  const empty =
    isScalar(pair.value) && pair.value.type === 'PLAIN' && pair.value.source === '' && pair.value.range[0] === end + 1;
  return range[0] === start && empty ? `${pair.key.source}:` : undefined;
}

interface Anchored {
  node: ParsedNode;
  value: unknown;
  size: number;
  height: number;
}

/** One for each file. An alias shares its anchor's value, and is charged what a copy would cost. */
export class ValueReader {
  readonly targets = new WeakMap<Alias, ParsedNode>();
  readonly #fail: (message: string, offset: number) => never;
  #anchors = new Map<string, Anchored>();
  #size = 0;
  #aliased = 0;
  #deepest = 0;

  constructor(fail: (message: string, offset: number) => never) {
    this.#fail = fail;
  }

  readDocument(root: ParsedNode | null): unknown {
    this.#anchors = new Map();
    return this.#read(root, 0);
  }

  #read(node: ParsedNode | null, depth: number): unknown {
    if (!node) return null;
    if (isAlias(node)) return this.#expand(node, depth);
    if (depth > LIMITS.nesting) this.#fail(TOO_DEEP, node.range[0]);
    const [sizeBefore, deepestBefore] = [this.#size++, this.#deepest];
    this.#deepest = depth;
    const value = this.#convert(node, depth);
    const height = this.#deepest - depth;
    if (node.anchor) this.#anchors.set(node.anchor, { node, value, size: this.#size - sizeBefore, height });
    this.#deepest = Math.max(this.#deepest, deepestBefore);
    return value;
  }

  #convert(node: Exclude<ParsedNode, Alias>, depth: number): unknown {
    if (isSeq(node)) return node.items.map((item) => this.#read(item, depth + 1));
    if (isMap(node)) return textBeforeColon(node) ?? this.#mapping(node, depth);
    this.#size += Math.floor(node.source.length / CHARACTERS_PER_VALUE);
    return scalarValue(node);
  }

  #expand(alias: Alias.Parsed, depth: number): unknown {
    const [offset] = alias.range;
    const anchored =
      this.#anchors.get(alias.source) ??
      this.#fail("this alias has no complete anchor before it; put a value that starts with '*' in quotes", offset);
    this.#size += anchored.size;
    this.#aliased += anchored.size;
    this.#deepest = Math.max(this.#deepest, depth + anchored.height);
    if (this.#aliased > LIMITS.aliasedValues)
      this.#fail(`aliases expand to more than ${LIMITS.aliasedValues} values`, offset);
    if (this.#deepest > LIMITS.nesting) this.#fail(TOO_DEEP, offset);
    this.targets.set(alias, anchored.node);
    return anchored.value;
  }

  #mapping(map: YAMLMap.Parsed, depth: number): Record<string, unknown> {
    const entries = new Map<string, unknown>();
    const written = new Set<string>();
    for (const pair of map.items) {
      const [offset] = pair.key.range;
      const key = this.#read(pair.key, depth + 1);
      const value = this.#read(pair.value, depth + 1);
      if (isMergeKey(pair.key)) {
        for (const source of Array.isArray(value) ? value : [value]) {
          if (!isRecord(source)) this.#fail('a merge key (<<) takes a mapping or a list of them', offset);
          for (const [name, item] of Object.entries(source)) if (!entries.has(name)) entries.set(name, item);
        }
        continue;
      }
      if (typeof key !== 'string' && typeof key !== 'number' && typeof key !== 'boolean') {
        this.#fail('a key must be a string; if this is a template, render it first', offset);
      }
      if (written.has(String(key))) this.#fail(`duplicate key ${quote(String(key))}`, offset);
      written.add(String(key));
      entries.set(String(key), value);
    }
    return Object.fromEntries(entries);
  }
}
