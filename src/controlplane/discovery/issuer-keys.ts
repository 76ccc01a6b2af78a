import type { Logger } from '../../base/log.ts';
import { watch } from '../../base/tracking.ts';
import type { Compiler } from '../compile/compiler.ts';
import { keySourcesOf } from '../compile/security/jwt-rules.ts';
import { JwksResolver } from '../jwks/resolver.ts';
import type { Store } from '../store/store.ts';

export interface IssuerKeys {
  /** Resolves once each issuer that is known now has been tried, or after a few seconds. */
  settled(): Promise<void>;
  close(): void;
}

/** Fetches the keys that RequestAuthentications point to, and keeps the compiler supplied with them. */
export function followIssuerKeys(store: Store, compiler: Compiler, log: Logger): IssuerKeys {
  const resolver: JwksResolver = new JwksResolver({
    log,
    onChange: () => compiler.setKeys((source) => resolver.keysOf(source)),
  });
  let outdated = true;
  const sources = watch(
    () => keySourcesOf(store.table('RequestAuthentication').all()),
    () => (outdated = true),
  );
  const update = (): void => {
    if (outdated) resolver.watch(sources.get());
    outdated = false;
  };
  const stop = store.onChange(update);
  update();
  return {
    settled: () => resolver.settled(),
    close() {
      stop();
      sources.dispose();
      resolver.close();
    },
  };
}
