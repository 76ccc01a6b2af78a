// Checks a value against a schema: its field names, then its types, then the schema's rules and marks.
import { z } from 'zod';
import { isRecord } from '../../base/json.ts';
import { type Finding, formatPath } from '../problem.ts';
import { didYouMean } from '../spelling.ts';
import { describeIssue } from './messages.ts';
import { type Mark, notesOf, type Path, type Report } from './notes.ts';
import { isSet } from './rules.ts';

/** For one resource. More would help nobody, and each costs a search for its line. */
const MAX_FINDINGS = 100;

export interface WalkOptions {
  namespace: string;
  /** Messages must not quote values. */
  secret?: boolean;
  /** An empty string is an unset enum, as in Kubernetes' own kinds. */
  builtIn?: boolean;
  /** Drop unknown fields and enum values. */
  dropUnknown?: boolean;
  /** Read as protobuf's JSON is: names may be in snake case, and numbers may be quoted. */
  protobuf?: boolean;
}

type Schema = z.core.$ZodType;

export const unwrap = (schema: Schema): Schema => (schema instanceof z.ZodOptional ? schema.unwrap() : schema);

const shapeOf = (schema: z.ZodObject): Record<string, Schema> => schema.shape;
const camelCase = (name: string): string => name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase());

function describeMark({ note, failsClosed, only }: Mark): string {
  return `${only ? `${only.label} is ` : ''}not supported${failsClosed ? ', and fails closed' : ''}: ${note}`;
}

class Walk {
  readonly findings: Finding[] = [];
  readonly #options: WalkOptions;
  /** The values that hold a field of the wrong name or type. Their rules cannot run. */
  readonly #malformed = new Set<string>();
  readonly #kept = { error: 0, warning: 0 };

  constructor(options: WalkOptions) {
    this.#options = options;
  }

  get failed(): boolean {
    return this.#kept.error > 0;
  }

  get #full(): boolean {
    return this.#kept.error >= MAX_FINDINGS;
  }

  #add(severity: Finding['severity'], path: Path, message: string): void {
    if (this.#kept[severity]++ < MAX_FINDINGS) this.findings.push({ severity, path, message });
  }

  reject(path: Path, message: string): void {
    if (this.#full) return;
    this.#add('error', path, message);
    for (let length = 0; length <= path.length; length++) this.#malformed.add(formatPath(path.slice(0, length)));
  }

  /** A copy without unknown fields, and without null ones, which Kubernetes reads as unset. */
  tidy(wrapped: Schema, value: unknown, path: Path): unknown {
    const schema = unwrap(wrapped);
    if (schema instanceof z.ZodArray && Array.isArray(value)) {
      return value.map((item, index) => this.tidy(schema.element, item, [...path, index]));
    }
    if (this.#options.protobuf && schema instanceof z.ZodNumber && typeof value === 'string') {
      return /^-?\d+(?:\.\d+)?$/.test(value) ? Number(value) : value;
    }
    if (!isRecord(value) || !(schema instanceof z.ZodObject || schema instanceof z.ZodRecord)) return value;
    const entries: [string, unknown][] = [];
    for (const [written, item] of Object.entries(value)) {
      const [key, inner] =
        schema instanceof z.ZodRecord ? [written, schema.valueType] : this.#field(schema, written, path);
      if (!inner || item === undefined || this.#dropsChoice(unwrap(inner), item)) continue;
      if (item !== null) entries.push([key, this.tidy(inner, item, [...path, key])]);
      else if (path[0] === 'spec') this.#add('warning', [...path, key], 'has no value, so it counts as not set');
    }
    return Object.fromEntries(entries);
  }

  #dropsChoice(schema: Schema, value: unknown): boolean {
    const { builtIn = false, dropUnknown = false } = this.#options;
    if (!builtIn || !(schema instanceof z.ZodEnum)) return false;
    return value === '' || (dropUnknown && !schema.safeParse(value).success);
  }

  #field(schema: z.ZodObject, written: string, path: Path): [string, Schema | undefined] {
    const shape = shapeOf(schema);
    const key = this.#options.protobuf ? camelCase(written) : written;
    if (Object.hasOwn(shape, key)) return [key, shape[key]];
    if (!this.#options.dropUnknown && !this.#full) {
      this.reject([...path, written], `unknown field${didYouMean(written, Object.keys(shape))}`);
    }
    return [key, undefined];
  }

  applyNotes(wrapped: Schema, value: unknown, path: Path): void {
    if (this.#full) return;
    const schema = unwrap(wrapped);
    if (schema instanceof z.ZodArray && Array.isArray(value)) {
      value.forEach((item, index) => this.applyNotes(schema.element, item, [...path, index]));
    } else if (schema instanceof z.ZodUnion) {
      const fitting = schema.options.find((option) => z.safeParse(option, value).success);
      if (fitting) this.applyNotes(fitting, value, path);
    } else if (schema instanceof z.ZodRecord && isRecord(value)) {
      for (const [key, item] of Object.entries(value)) {
        this.#runNotes(schema.keyType, key, [...path, key]);
        this.applyNotes(schema.valueType, item, [...path, key]);
      }
    } else if (schema instanceof z.ZodObject && isRecord(value)) {
      for (const [key, item] of Object.entries(value)) {
        const inner = shapeOf(schema)[key];
        if (inner) this.applyNotes(inner, item, [...path, key]);
      }
    }
    this.#runNotes(schema, value, path);
  }

  #runNotes(schema: Schema, value: unknown, path: Path): void {
    const notes = notesOf(schema);
    if (!notes || (this.#malformed.size > 0 && this.#malformed.has(formatPath(path)))) return;
    const report: Report = {
      namespace: this.#options.namespace,
      error: (message, ...at) => this.#add('error', [...path, ...at], message),
      warning: (message, ...at) => this.#add('warning', [...path, ...at], message),
    };
    for (const rule of notes.rules) rule(value as never, report);
    for (const mark of notes.marks) {
      if (mark.level === 'unsupported' && (mark.only?.test ?? isSet)(value)) report.warning(describeMark(mark));
    }
  }
}

/** `value` is absent if there is an error among the findings. */
export function checkValue<S extends z.ZodType>(
  schema: S,
  input: unknown,
  options: WalkOptions,
): { value?: z.output<S>; findings: Finding[] } {
  const walk = new Walk(options);
  const tidied = walk.tidy(schema, input, []);
  const parsed = schema.safeParse(tidied, { error: (issue) => describeIssue(issue, options.secret ?? false) });
  for (const { path, message } of parsed.error?.issues ?? []) walk.reject(path as Path, message);
  walk.applyNotes(schema, tidied, []);
  return { value: walk.failed ? undefined : parsed.data, findings: walk.findings };
}
