// Where logs go. A reader that is slow or gone costs lines, and never holds up the process. Writes go through the
// thread pool, one at a time: `process.stdout` blocks on a full pipe, and any process that shares a pipe can undo its
// non-blocking mode.
import fs from 'node:fs';
import { codeOf } from './errors.ts';

const MAX_BACKLOG_LENGTH = 1 << 20;
/** Half of a pipe's buffer, so that a batch seldom has to wait halfway and be mixed with another process's lines. */
const BATCH_LENGTH = 32 * 1024;
const FULL_PIPE_RETRY_MS = 50;
const REOPEN_MS = 10_000;
/** A write that has taken this long is stuck. */
const STUCK_MS = 1000;

const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK } = fs.constants;
const STANDARD_STREAMS = new Map([
  ['/dev/stdout', 1],
  ['/dev/stderr', 2],
]);

/** Node cannot exit while a thread is stuck in a write, so a pipe's non-blocking mode is restored before each. */
function unblock(fd: number): void {
  const stream = fd === 1 ? process.stdout : fd === 2 ? process.stderr : undefined;
  if (!stream || stream.isTTY) return;
  (stream as { _handle?: { setBlocking?(blocking: boolean): void } | null })._handle?.setBlocking?.(false);
}

export interface LogFileListener {
  onDrop(lines: number): void;
  /** Once, however often it fails. */
  onFailure(error: unknown): void;
}

export class LogFile {
  readonly #path: string;
  readonly #listener: LogFileListener | undefined;
  readonly #backlog: string[] = [];
  #backlogLength = 0;
  #fd: number | undefined;
  #writingSince: number | undefined;
  #failedAt = -Infinity;
  #closed = false;

  constructor(path: string, listener?: LogFileListener) {
    this.#path = path;
    this.#listener = listener;
    process.on('exit', this.#writeLastLines);
  }

  /** `line` ends with its newline. */
  write(line: string): void {
    if (this.#backlogLength > MAX_BACKLOG_LENGTH || !this.#open()) return this.#listener?.onDrop(1);
    this.#backlog.push(line);
    this.#backlogLength += line.length;
    if (this.#writingSince === undefined) this.#next();
  }

  /** What it holds is still written. */
  close(): void {
    this.#closed = true;
    process.off('exit', this.#writeLastLines);
    if (this.#writingSince === undefined) this.#release();
  }

  #open(): boolean {
    if (this.#fd !== undefined) return true;
    if (performance.now() - this.#failedAt < REOPEN_MS) return false;
    try {
      // Without O_NONBLOCK, opening a named pipe would wait for its reader.
      this.#fd =
        STANDARD_STREAMS.get(this.#path) ?? fs.openSync(this.#path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK, 0o640);
    } catch (error) {
      this.#fail(error, 0);
    }
    return this.#fd !== undefined;
  }

  #next(): void {
    this.#writingSince = undefined;
    if (this.#fd === undefined || this.#backlog.length === 0) return this.#closed ? this.#release() : undefined;
    let length = 0;
    const last = this.#backlog.findIndex((line) => (length += line.length) >= BATCH_LENGTH);
    const lines = this.#backlog.splice(0, last < 0 ? Infinity : last + 1);
    this.#backlogLength -= length;
    this.#writingSince = performance.now();
    this.#send(this.#fd, Buffer.from(lines.join('')), lines.length);
  }

  #send(fd: number, bytes: Buffer, lines: number): void {
    unblock(fd);
    fs.write(fd, bytes, (error, written) => {
      if (codeOf(error) === 'EAGAIN') setTimeout(() => this.#send(fd, bytes, lines), FULL_PIPE_RETRY_MS).unref();
      else if (error) this.#fail(error, lines);
      else if (written < bytes.length) this.#send(fd, bytes.subarray(written), lines);
      else this.#next();
    });
  }

  #fail(error: unknown, lines: number): void {
    const first = this.#failedAt < 0;
    this.#failedAt = performance.now();
    this.#writingSince = undefined;
    this.#backlogLength = 0;
    this.#release();
    const dropped = lines + this.#backlog.splice(0).length;
    this.#listener?.onDrop(dropped);
    if (first) this.#listener?.onFailure(error);
  }

  #release(): void {
    if (this.#fd !== undefined && !STANDARD_STREAMS.has(this.#path)) fs.close(this.#fd, () => {});
    this.#fd = undefined;
  }

  readonly #writeLastLines = (): void => {
    if (this.#fd === undefined || performance.now() - (this.#writingSince ?? -Infinity) > STUCK_MS) return;
    try {
      unblock(this.#fd);
      fs.writeSync(this.#fd, this.#backlog.join(''));
    } catch {
      // There is nowhere left to say so.
    }
  };
}
