// For `node --import`: appends each import of the process, after its id, to the file IMPORT_LOG.
import fs from 'node:fs';
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) register(import.meta.url);

export function resolve(specifier, context, next) {
  fs.appendFileSync(process.env.IMPORT_LOG, `${process.pid} ${specifier}\n`);
  return next(specifier, context);
}
