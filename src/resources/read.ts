// From files to checked resources.
import { checkResource } from './check.ts';
import { eachDocument } from './files/documents.ts';
import { isError, type Problem } from './problem.ts';
import { type Resource, resourceId } from './resource.ts';

const MAX_ERRORS_PER_FILE = 1000;

export interface ReadResult {
  /** Those without errors, in the order of the file. */
  resources: Resource[];
  problems: Problem[];
  /** Where each of `resources` starts. */
  origins: { id: string; file: string; line: number }[];
  /** How many documents there were, other kinds included. */
  documents: number;
}

export function readResources(bytes: Uint8Array, file: string): ReadResult {
  const result: ReadResult = { resources: [], problems: [], origins: [], documents: 0 };
  let errors = 0;
  for (const document of eachDocument(bytes, file, result.problems)) {
    const { resource, problems } = checkResource(document.value, {}, ({ path, embedded }) => ({
      file,
      line: document.lineOf(embedded?.in ?? path, embedded?.line),
    }));
    result.documents++;
    result.problems.push(...problems.sort((a, b) => (a.line ?? 0) - (b.line ?? 0)));
    if (resource) {
      result.resources.push(resource);
      result.origins.push({ id: resourceId(resource), file, line: document.lineOf([]) });
    }
    errors += problems.filter(isError).length;
    if (errors >= MAX_ERRORS_PER_FILE) {
      result.problems.push({
        severity: 'error',
        file,
        message: 'too many errors; the rest of the file is not checked',
      });
      break;
    }
  }
  return result;
}

/** Warns of each resource that an earlier one, in any of the files, already defines. */
export function findDuplicates(results: readonly Pick<ReadResult, 'origins'>[]): Problem[] {
  const first = new Map<string, string>();
  return results
    .flatMap(({ origins }) => origins)
    .flatMap(({ id, file, line }): Problem[] => {
      const earlier = first.get(id);
      if (earlier)
        return [
          { severity: 'warning', file, line, resource: id, message: `duplicate of ${earlier}; only one applies` },
        ];
      first.set(id, `${file}:${line}`);
      return [];
    });
}
