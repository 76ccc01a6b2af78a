// A file's documents, of whatever kind.
import { isRecord } from '../../base/json.ts';
import type { Problem } from '../problem.ts';
import { decode } from './decode.ts';
import { LIMITS, MAX_FILE_BYTES } from './limits.ts';
import { parseYaml, type YamlDocument, YamlError } from './yaml.ts';

/** The items of a `List`, or the document itself. A typed list from the API leaves its items' kind unsaid. */
function itemsOf(document: YamlDocument): YamlDocument[] {
  if (!isRecord(document.value)) return [document];
  const { kind, apiVersion, items } = document.value;
  const isList = typeof kind === 'string' && kind.endsWith('List') && (Array.isArray(items) || items === null);
  if (!isList) return [document];
  const implied = kind === 'List' ? {} : { apiVersion, kind: kind.slice(0, -'List'.length) };
  return (items ?? []).flatMap((item: unknown, index) =>
    itemsOf({
      value: isRecord(item) ? { ...implied, ...item } : item,
      lineOf: (path, inner) => document.lineOf(['items', index, ...path], inner),
    }),
  );
}

/** Yields one document at a time, with lists opened. Reading ends at an error, which goes to `problems`. */
export function* eachDocument(bytes: Uint8Array, file: string, problems: Problem[]): Generator<YamlDocument> {
  if (bytes.length > MAX_FILE_BYTES) {
    problems.push({ severity: 'error', file, message: `a file may be at most ${LIMITS.fileMebibytes} MiB; split it` });
    return;
  }
  try {
    const { text, guessedAtLine: line } = decode(bytes);
    if (line) problems.push({ severity: 'warning', file, line, message: 'not UTF-8, so it is read as Windows-1252' });
    for (const document of parseYaml(text)) yield* itemsOf(document);
  } catch (error) {
    if (!(error instanceof YamlError)) throw error;
    problems.push({ severity: 'error', file, line: error.line, message: error.message });
  }
}

/** Every document of a file, unchecked. They are incomplete if there is an error among the problems. */
export function readDocuments(bytes: Uint8Array, file: string): { documents: YamlDocument[]; problems: Problem[] } {
  const problems: Problem[] = [];
  return { documents: [...eachDocument(bytes, file, problems)], problems };
}
