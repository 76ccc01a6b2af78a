import type { Path } from './schema/notes.ts';

export interface Problem {
  /** A resource with an error is not loaded. */
  severity: 'error' | 'warning';
  file?: string;
  /** Counts from 1. */
  line?: number;
  /** Such as `VirtualService shop/cart`. */
  resource?: string;
  /** Such as `spec.http[0].timeout`. */
  field?: string;
  message: string;
}

/** An error in a resource that a cluster holds all the same. */
export interface Refusal {
  problem: Problem;
  /** What happens instead, as a sentence. */
  effect: string;
}

/** A problem that is not yet tied to a resource or a file. */
export interface Finding {
  severity: Problem['severity'];
  path: Path;
  message: string;
}

export const isError = ({ severity }: Pick<Problem, 'severity'>): boolean => severity === 'error';

export function formatPath(path: Path): string {
  const step = (key: string | number): string =>
    typeof key === 'string' && /^[\w-]{1,100}$/.test(key)
      ? `.${key}`
      : `[${JSON.stringify(typeof key === 'string' ? key.slice(0, 100) : key)}]`;
  return path.map(step).join('').replace(/^\./, '');
}

/** One line: `FILE:LINE: SEVERITY: RESOURCE: FIELD: MESSAGE`, less what is not known. */
export function formatProblem({ severity, file, line, resource, field, message }: Problem): string {
  const place = file && line ? `${file}:${line}` : file;
  return [place, severity, resource, field, message]
    .filter(Boolean)
    .join(': ')
    .replace(/\p{Cc}/gu, ' ');
}
