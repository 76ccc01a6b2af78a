// Files as a source. Polling `stat` sees every way of changing a file, on every file system: renames, symlink swaps,
// a directory that is made anew.
import fs from 'node:fs/promises';
import path from 'node:path';
import { codeOf, InputError, messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { listFiles, readInput, STDIN } from '../../resources/files/inputs.ts';
import { formatProblem, isError, type Problem } from '../../resources/problem.ts';
import { findDuplicates, readResources, type ReadResult } from '../../resources/read.ts';
import type { Resource } from '../../resources/resource.ts';

const POLL_MS = 100;
/** An editor may empty or remove a file and then write it. Its policies must not lapse in between. */
const GONE_GRACE_MS = 400;
const MAX_PROBLEMS_SHOWN = 50;
const GONE = 'gone';
const EMPTY = 'empty';

export interface FileSourceOptions {
  /** As given to `-f`. */
  readonly paths: readonly string[];
  readonly source: { replace(resources: Resource[]): void };
  /** Hears, whenever that changes, which files are not applied as they stand, and why. */
  readonly onRejections?: (rejections: string[]) => void;
  readonly log: Logger;
}

interface TrackedFile {
  /** The state that was last read, whether it was any good or not. */
  read: string | undefined;
  /** The state at the last look, and since when. */
  seen: string | undefined;
  seenAt: number;
  lastGood: ReadResult | undefined;
  rejection?: string | undefined;
}

const isMissing = (error: unknown): boolean => ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '');

/** Differs whenever the content may. */
async function stateOf(file: string): Promise<string> {
  try {
    const { ino, size, mtimeNs, ctimeNs } = await fs.stat(file, { bigint: true });
    return size === 0n ? EMPTY : `${ino} ${size} ${mtimeNs} ${ctimeNs}`;
  } catch (error) {
    return isMissing(error) ? GONE : messageOf(error);
  }
}

/** Standard input and pipes can be read only once. */
async function isStream(file: string): Promise<boolean> {
  return (
    file === STDIN ||
    fs.stat(file).then(
      (stats) => !stats.isFile() && !stats.isDirectory(),
      () => false,
    )
  );
}

async function read(file: string): Promise<ReadResult> {
  const { bytes, name } = await readInput(file);
  return readResources(bytes, name);
}

function describe(problems: readonly Problem[]): string[] {
  const lines = problems.slice(0, MAX_PROBLEMS_SHOWN).map(formatProblem);
  return problems.length > lines.length ? [...lines, `and ${problems.length - lines.length} more`] : lines;
}

export class FileSource {
  readonly #options: FileSourceOptions;
  /** The files behind each path, as it was last listed. */
  readonly #listings = new Map<string, string[]>();
  readonly #files = new Map<string, TrackedFile>();
  readonly #streams = new Set<string>();
  #duplicates = new Set<string>();
  #rejections: string[] = [];
  #timer: NodeJS.Timeout | undefined;
  #stopped = false;

  private constructor(options: FileSourceOptions) {
    this.#options = options;
  }

  /** Loads the files and follows them. Rejects with an `InputError` if one is unreadable or has an error. */
  static async start(options: FileSourceOptions): Promise<FileSource> {
    const files = new FileSource(options);
    await files.#load();
    files.#schedule();
    return files;
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
  }

  /** In the order of the paths, each once. */
  #listed(): string[] {
    return [...new Map([...this.#listings.values()].flat().map((file) => [path.resolve(file), file])).values()];
  }

  async #load(): Promise<void> {
    for (const given of this.#options.paths) this.#listings.set(given, await listFiles([given]));
    const problems: Problem[] = [];
    for (const file of this.#listed()) {
      if (await isStream(file)) this.#streams.add(file);
      const state = await stateOf(file);
      const lastGood = await read(file);
      problems.push(...lastGood.problems);
      this.#files.set(file, { read: state, seen: state, seenAt: 0, lastGood });
    }
    if (problems.some(isError)) throw new InputError(describe(problems.filter(isError)).join('\n'));
    this.#warn(problems);
    this.#publish();
  }

  #schedule(): void {
    if (this.#stopped) return;
    const poll = (): Promise<void> =>
      this.#poll()
        .catch((error: unknown) => this.#options.log.error(`cannot follow the files: ${messageOf(error)}`))
        .finally(() => this.#schedule());
    this.#timer = setTimeout(() => void poll(), POLL_MS).unref();
  }

  async #poll(): Promise<void> {
    await Promise.all(
      this.#options.paths.filter((given) => !this.#streams.has(given)).map((given) => this.#relist(given)),
    );
    const listed = new Set(this.#listed());
    const files = [...new Set([...listed, ...this.#files.keys()])].filter((file) => !this.#streams.has(file));
    const changed = await Promise.all(files.map((file) => this.#follow(file, listed.has(file))));
    if (changed.includes(true) && !this.#stopped) this.#publish();
    const rejections = [...this.#files.values()].flatMap(({ rejection }) => rejection ?? []);
    if (rejections.join() !== this.#rejections.join()) this.#options.onRejections?.(rejections);
    this.#rejections = rejections;
  }

  async #relist(given: string): Promise<void> {
    try {
      this.#listings.set(given, await listFiles([given]));
    } catch (error) {
      // A directory that cannot be listed just now is not an empty one.
      if (error instanceof Error && isMissing(error.cause)) this.#listings.set(given, []);
    }
  }

  /** Says whether the file's good content changed. A state counts once two looks in a row have found it. */
  async #follow(file: string, isListed: boolean): Promise<boolean> {
    const tracked: TrackedFile = this.#files.get(file) ?? {
      read: undefined,
      seen: undefined,
      seenAt: 0,
      lastGood: undefined,
    };
    this.#files.set(file, tracked);
    const state = isListed ? await stateOf(file) : GONE;
    if (state !== tracked.seen) {
      tracked.seen = state;
      tracked.seenAt = performance.now();
      return false;
    }
    if (state === tracked.read && isListed) return false;
    if (state !== GONE && state !== EMPTY) return this.#reload(file, tracked, state);
    if (performance.now() - tracked.seenAt < GONE_GRACE_MS) return false;
    const hadContent = tracked.lastGood !== undefined;
    if (hadContent) this.#options.log.info({ file }, `${file} is ${state}; its resources no longer apply`);
    tracked.read = state;
    tracked.lastGood = tracked.rejection = undefined;
    if (!isListed) this.#files.delete(file);
    return hadContent;
  }

  async #reload(file: string, tracked: TrackedFile, state: string): Promise<boolean> {
    const { log } = this.#options;
    const result = await read(file).catch((error: unknown) => messageOf(error));
    // It is being written again, so this may be half of it.
    if ((await stateOf(file)) !== state) return false;
    // What could not be read, as for want of descriptors, is tried again.
    tracked.read = typeof result === 'string' ? undefined : state;
    if (typeof result === 'string' || result.problems.some(isError)) {
      const lines = typeof result === 'string' ? [result] : describe(result.problems.filter(isError));
      const rejection = `${file} was not applied: ${lines[0]}`;
      if (typeof result === 'string' && rejection === tracked.rejection) return false;
      tracked.rejection = rejection;
      for (const line of lines) log.error({ file }, line);
      log.error({ file }, `${file} was not applied; its last good content stays`);
      return false;
    }
    tracked.lastGood = result;
    tracked.rejection = undefined;
    this.#warn(result.problems);
    log.info({ file }, `applied ${file}`);
    return true;
  }

  #warn(problems: readonly Problem[]): void {
    for (const line of describe(problems)) this.#options.log.warn(line);
  }

  /** Of two resources with one id the later applies, as it would after `kubectl apply`. */
  #publish(): void {
    const listed = new Set(this.#listed());
    const leaving = [...this.#files.keys()].filter((file) => !listed.has(file));
    const contents = (files: Iterable<string>): ReadResult[] =>
      [...files].flatMap((file) => this.#files.get(file)?.lastGood ?? []);
    const duplicates = findDuplicates(contents(listed));
    this.#warn(duplicates.filter((problem) => !this.#duplicates.has(formatProblem(problem))));
    this.#duplicates = new Set(duplicates.map(formatProblem));
    this.#options.source.replace(contents([...leaving, ...listed]).flatMap(({ resources }) => resources));
  }
}
