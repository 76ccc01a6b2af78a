// The control plane of a local mesh: its secrets are in the state directory, and it signs the tokens itself.
import { InputError, messageOf } from '../base/errors.ts';
import type { Logger } from '../base/log.ts';
import { Reconciler } from '../kube/reconciler.ts';
import type { Dashboard } from './admin/server.ts';
import type { Caller } from './ca/authenticator.ts';
import { LocalCa } from './ca/local-ca.ts';
import { localAuthenticator, TokenFiles, type TokenSubject } from './ca/local-tokens.ts';
import type { MeshSecrets } from './ca/state.ts';
import { peerOf } from './compile/identity.ts';
import { localHosting } from './federation/local.ts';
import { type RunningControlPlane, startControlPlane } from './server.ts';
import type { Store } from './store/store.ts';

export interface LocalControlPlaneOptions {
  address: string;
  state: string;
  secrets: MeshSecrets;
  trustDomain: string;
  certTtlMs: number;
  federation?: boolean;
  /** Already synced. */
  store: Store;
  rejections?: () => string[];
  dashboard: Dashboard;
  log: Logger;
}

function tokenSubjects(store: Store): TokenSubject[] {
  return [...store.workloads.all()]
    .filter(({ sidecarPort }) => sidecarPort > 0)
    .map(({ metadata: { namespace, name }, serviceAccount }) => ({ namespace, name, serviceAccount }));
}

export async function startLocalControlPlane(options: LocalControlPlaneOptions): Promise<RunningControlPlane> {
  const { address, state, trustDomain, certTtlMs, store, dashboard, log } = options;
  const { tokenKey, sessionKey } = options.secrets;
  const caStore = new LocalCa(state, options.secrets, { trustDomain, certTtlMs });
  const authenticator = localAuthenticator(tokenKey, (namespace, name): Caller | undefined => {
    const workload = store.workloadsNamed(namespace, name).find(({ meshed }) => meshed);
    return workload && { namespace, serviceAccount: workload.serviceAccount, peer: peerOf(workload, trustDomain) };
  });

  const tokens = new TokenFiles(state, tokenKey);
  const writeTokens = (): Promise<void> =>
    tokens.update(tokenSubjects(store)).catch((error: unknown) => {
      throw new InputError(`cannot write the tokens in ${state}: ${messageOf(error)}`);
    });
  let outdated = false;
  const stopFollowing = store.workloads.follow((before, after) => {
    outdated ||= [before, after].some((workload) => workload?.sidecarPort);
  });
  outdated = false;
  const retries = new Reconciler(writeTokens, log);
  const stopWriting = store.onChange(() => {
    if (outdated) writeTokens().catch(() => retries.request());
    outdated = false;
  });
  await writeTokens();

  const hosting = options.federation ? localHosting(state, address, log) : undefined;
  const server = await startControlPlane({
    hosting,
    address,
    store,
    authority: caStore.authority,
    caStore,
    authenticator,
    sessionKey,
    rejections: options.rejections,
    dashboard,
    log,
  });
  return {
    isConverged: server.isConverged,
    close() {
      stopFollowing();
      stopWriting();
      retries.close();
      server.close();
    },
  };
}
