// For `node --import`: appends each import and require of the process, after its id, to the file IMPORT_LOG.
import fs from 'node:fs';
import Module, { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

const log = (specifier) => fs.appendFileSync(process.env.IMPORT_LOG, `${process.pid} ${specifier}\n`);

if (isMainThread) {
  register(import.meta.url);
  const load = Module._load;
  Module._load = (specifier, ...rest) => {
    log(specifier);
    return load.call(Module, specifier, ...rest);
  };
}

export function resolve(specifier, context, next) {
  log(specifier);
  return next(specifier, context);
}
