import { randomUUID } from 'node:crypto';
import fs from 'node:fs';

function publish(file: string, content: string, mode: number, move: (from: string, to: string) => void): void {
  const draft = `${file}.${randomUUID().slice(0, 8)}.tmp`;
  try {
    fs.writeFileSync(draft, content, { mode, flag: 'wx', flush: true });
    move(draft, file);
  } finally {
    fs.rmSync(draft, { force: true });
  }
}

/** A reader sees the old content or the new, never a part, even after a crash. */
export function replaceFile(file: string, content: string, mode: number): void {
  publish(file, content, mode, fs.renameSync);
}

/** The same, but fails with `EEXIST` rather than replace a file. */
export function createFile(file: string, content: string, mode: number): void {
  publish(file, content, mode, fs.linkSync);
}
