// What a schema says beyond its shape: rules that span fields, and how far Weft supports a field.
import { z } from 'zod';

export type Path = readonly (string | number)[];

/** Takes what a rule finds. `at` is relative to the value under test. */
export interface Report {
  error(message: string, ...at: Path): void;
  warning(message: string, ...at: Path): void;
  /** Of the resource that holds the value. */
  readonly namespace: string;
}

export interface Mark {
  level: 'unsupported' | 'different';
  note: string;
  /** The field restricts access, so Weft refuses what it cannot check. */
  failsClosed?: boolean;
  /** The mark holds only for the values that `test` picks. `label` names them in the docs. */
  only?: { label: string; test(value: unknown): boolean };
}

interface Notes {
  rules: ((value: never, report: Report) => void)[];
  marks: Mark[];
}

const registry = z.registry<Notes>();

export const notesOf = (schema: z.core.$ZodType): Notes | undefined => registry.get(schema);

function annotate<S extends z.ZodType>(schema: S, { rules = [], marks = [] }: Partial<Notes>): S {
  const earlier = notesOf(schema);
  const copy = schema.clone();
  registry.add<z.ZodType>(copy, {
    rules: [...(earlier?.rules ?? []), ...rules],
    marks: [...(earlier?.marks ?? []), ...marks],
  });
  return copy;
}

/** Adds checks, which run once the value has the right shape. */
export function ruled<S extends z.ZodType>(schema: S, ...rules: ((value: z.output<S>, report: Report) => void)[]): S {
  return annotate(schema, { rules });
}

export function marked<S extends z.ZodType>(schema: S, mark: Mark): S {
  return annotate(schema, { marks: [mark] });
}

/** Accepted with a warning, and without effect. */
export function unsupported<S extends z.ZodType>(schema: S, note = 'it is ignored'): S {
  return marked(schema, { level: 'unsupported', note });
}

/** Accepted with a warning. What it would have guarded is refused. */
export function failsClosed<S extends z.ZodType>(schema: S, note: string): S {
  return marked(schema, { level: 'unsupported', note, failsClosed: true });
}

/** Enforced, but not quite as Istio does. Only the docs say so. */
export function different<S extends z.ZodType>(schema: S, note: string): S {
  return marked(schema, { level: 'different', note });
}

export function unsupportedValues<S extends z.ZodType>(schema: S, values: z.output<S>[], note: string): S {
  const test = (value: unknown): boolean => values.some((listed) => listed === value);
  return marked(schema, { level: 'unsupported', note, only: { label: values.join(', '), test } });
}
