import { createRequire } from 'node:module';

const load = createRequire(import.meta.url);

/**
 * A library that costs nothing until its first use, which may come while the process has no descriptor to spare. It is
 * found now and required then, since Node would remember for ever a search or an `import()` that failed.
 */
export function lazyLibrary<Library>(name: string): () => Library {
  const file = load.resolve(name);
  let library: Library | undefined;
  return () => (library ??= load(file) as Library);
}
