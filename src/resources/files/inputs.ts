// What `-f` names: files, directories and standard input.
import { createReadStream } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { codeOf, InputError, messageOf } from '../../base/errors.ts';
import { MAX_FILE_BYTES } from './limits.ts';

export const STDIN = '-';

const REASONS: Record<string, string> = {
  ENOENT: 'no such file or directory',
  ENOTDIR: 'no such file or directory',
  EACCES: 'permission denied',
  EISDIR: 'it is a directory',
};

export interface Input {
  /** As messages show it. */
  name: string;
  bytes: Buffer;
}

function unreadable(file: string, cause: unknown): InputError {
  return new InputError(`cannot read ${file}: ${REASONS[codeOf(cause) ?? ''] ?? messageOf(cause)}`, { cause });
}

/** Whether a directory's entry is read. Hidden names are editors' locks and backups. */
export const isManifestName = (name: string): boolean => /^[^.].*\.(?:ya?ml|json)$/is.test(name);

async function expand(given: string): Promise<string[]> {
  if (given === STDIN) return [given];
  try {
    if (!(await fs.stat(given)).isDirectory()) return [given];
    const entries = await fs.readdir(given, { withFileTypes: true });
    return entries
      .filter((entry) => isManifestName(entry.name) && (entry.isFile() || entry.isSymbolicLink()))
      .map(({ name }) => path.join(given, name))
      .sort();
  } catch (error) {
    throw unreadable(given, error);
  }
}

/** The files behind the paths, each once. Directories are not searched in depth. */
export async function listFiles(paths: readonly string[]): Promise<string[]> {
  const files = (await Promise.all(paths.map(expand))).flat();
  return [...new Map(files.map((file) => [path.resolve(file), file])).values()];
}

/** Stops just past the size limit, which `readDocuments` then reports. */
export async function readInput(file: string): Promise<Input> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (file === STDIN ? process.stdin : createReadStream(file)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_FILE_BYTES) break;
    }
  } catch (error) {
    throw unreadable(file, error);
  }
  return { name: file === STDIN ? '<stdin>' : file, bytes: Buffer.concat(chunks) };
}

/** Everything that `-f` names. It is an error if that is nothing. */
export async function readInputs(paths: readonly string[]): Promise<Input[]> {
  const inputs: Input[] = [];
  for (const file of await listFiles(paths)) inputs.push(await readInput(file));
  if (inputs.length === 0) throw new InputError(`no *.yaml, *.yml or *.json file in ${paths.join(', ')}`);
  return inputs;
}
