// The CA of a cluster: the user's `cacerts` if there is one, or else a root that the first replica makes. Either way
// all replicas sign by what Weft's own Secret says, so that they take each step of a rotation together.
import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { InputError, messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import type { RotationRequest } from '../../base/rotation.ts';
import type { KubeClient } from '../../kube/client.ts';
import { ROTATION_REQUEST, SHARED } from '../../kube/installation.ts';
import { API, keyOf, named, type ObjectName } from '../../kube/objects.ts';
import { Reconciler } from '../../kube/reconciler.ts';
import { hasStatus } from '../../kube/transport.ts';
import { Watch } from '../../kube/watch.ts';
import { type CaStore, readRequest } from '../rotation/ca-store.ts';
import { type PluggedIn, stepOf } from '../rotation/stages.ts';
import type { Tally } from '../rotation/tally.ts';
import { CertificateAuthority } from './authority.ts';
import { type CaState, issuerOf } from './ca-state.ts';
import { dataOf, hasProgress, newOwnSecret, type Secret, sessionKeyIn, stateIn, userCaIn } from './secret-formats.ts';
import { sharing, talliesIn, withoutTallies } from './secret-tallies.ts';

/** On our own Secret, once `cacerts` has been used. Its loss then cannot quietly change the mesh's root. */
const REPLACED = 'weft.mesh/replaced-by';
const MARK = { [REPLACED]: SHARED.userCaSecret };

export interface ClusterCaOptions {
  client: KubeClient;
  namespace: string;
  trustDomain: string;
  certTtlMs: number;
  log: Logger;
}

/** The last that could be used. */
interface Loaded {
  readonly authority: CertificateAuthority;
  readonly sessionKey: Buffer;
  readonly state: CaState;
  readonly own: Secret;
  readonly user: Secret | undefined;
}

function reduce({ metadata: { name, namespace, resourceVersion, annotations = {} }, data }: Secret): Secret {
  const kept = Object.fromEntries([REPLACED, ROTATION_REQUEST].map((key) => [key, annotations[key] ?? '']));
  return { metadata: { name, namespace, resourceVersion, annotations: kept }, data };
}

const isReplaced = (own: Secret): boolean => Boolean(own.metadata.annotations?.[REPLACED]);

function pluggedInOf(own: Secret, user: Secret | undefined): PluggedIn {
  if (user) return userCaIn(user);
  if (!isReplaced(own)) return 'none';
  throw new InputError(
    `the Secret ${own.metadata.namespace}/${SHARED.userCaSecret}, which held the mesh's CA, is gone. Restore it, or ` +
      `remove the annotation ${REPLACED} from the Secret ${keyOf(own.metadata)} to change to a self-signed root.`,
  );
}

export class ClusterCa implements CaStore {
  readonly watches: Watch<Secret, Secret>[];
  pluggedIn: PluggedIn = 'unknown';
  tallies: Tally[] = [];
  readonly #options: ClusterCaOptions;
  readonly #name: ObjectName;
  readonly #replica = randomBytes(6).toString('hex');
  readonly #reconciler: Reconciler;
  readonly #onOpen: (error?: Error) => void;
  #last: Loaded | undefined;
  #complaint: string | undefined;

  private constructor(options: ClusterCaOptions, onOpen: (error?: Error) => void) {
    const { client, namespace, log } = options;
    this.#options = options;
    this.#onOpen = onOpen;
    this.#name = { name: SHARED.caSecret, namespace };
    this.#reconciler = new Reconciler(() => this.#reconcile(), log);
    const onChange = (): void => this.#reconciler.request();
    this.watches = [SHARED.caSecret, SHARED.userCaSecret].map(
      (name) => new Watch({ client, log, reduce, onChange, type: API.Secret, ...named(name, namespace) }),
    );
  }

  /** Waits for as long as the API server cannot be reached, but fails if a Secret is unusable. */
  static open(options: ClusterCaOptions): Promise<ClusterCa> {
    return new Promise((resolve, reject) => {
      const ca: ClusterCa = new ClusterCa(options, (error) => (error ? reject(error) : resolve(ca)));
    });
  }

  /** It follows the Secrets. While they are unusable it keeps the last good issuer. */
  get authority(): CertificateAuthority {
    return this.#loaded.authority;
  }

  get sessionKey(): Buffer {
    return this.#loaded.sessionKey;
  }

  get state(): CaState {
    return this.#loaded.state;
  }

  get request(): RotationRequest | undefined {
    return readRequest(this.#loaded.own.metadata.annotations?.[ROTATION_REQUEST] ?? '');
  }

  async write(state: CaState): Promise<boolean> {
    const { client, namespace } = this.#options;
    const { own, user, state: before } = this.#loaded;
    const isAnswered = this.request?.id === state.lastRequest?.id;
    if (state.rotation && state.rotation.id !== before.rotation?.id) {
      // A replica whose watch lags would turn the mesh back to the `cacerts` of before.
      const [fresh] = await client.list<Secret>(API.Secret, named(SHARED.userCaSecret, namespace));
      if (!isDeepStrictEqual(fresh?.data, user?.data)) return false;
    }
    const annotations = { ...(user && MARK), ...(isAnswered && { [ROTATION_REQUEST]: null }) };
    const metadata = { resourceVersion: own.metadata.resourceVersion, annotations };
    try {
      await client.patch(API.Secret, this.#name, { metadata, data: { ...withoutTallies(own), ...dataOf(state) } });
      return true;
    } catch (error) {
      if (hasStatus(error, 409)) return false;
      throw error;
    }
  }

  async share(tally: Tally): Promise<void> {
    const { own } = this.#loaded;
    const data = sharing(own, this.#replica, tally);
    if (!data) return;
    // The condition keeps a late tally from outliving its rotation.
    const metadata = { resourceVersion: own.metadata.resourceVersion };
    await this.#options.client.patch(API.Secret, this.#name, { metadata, data }).catch((error: unknown) => {
      if (!hasStatus(error, 409)) throw error;
    });
  }

  close(): void {
    for (const part of [this.#reconciler, ...this.watches]) part.close();
  }

  get #loaded(): Loaded {
    if (!this.#last) throw new Error('the CA has not been loaded');
    return this.#last;
  }

  async #reconcile(): Promise<void> {
    if (!this.watches.every(({ synced }) => synced)) return;
    const [own, user] = this.watches.map(({ values }) => [...values.values()][0]);
    if (!own) return this.#last ? this.#refuse(`the Secret ${keyOf(this.#name)} is gone`) : this.#create(user);
    try {
      this.#load(own, user);
    } catch (error) {
      return this.#refuse(error);
    }
    // If this meets a conflict, the watch brings another pass.
    if (user && !(isReplaced(own) && hasProgress(own))) await this.write(this.state);
  }

  #load(own: Secret, user: Secret | undefined): void {
    const sessionKey = sessionKeyIn(own);
    // A new mesh, or one of a release that kept no copy, is on `cacerts` already.
    const isAdopted = isReplaced(own) && !hasProgress(own);
    const adopted = isAdopted ? pluggedInOf(own, user) : undefined;
    const state = typeof adopted === 'object' ? { current: adopted } : stateIn(own);
    // A rotation under way goes on even if `cacerts` is unusable.
    if (this.#last) this.#use({ sessionKey, state, own, user });
    this.pluggedIn = pluggedInOf(own, user);
    this.#complaint = undefined;
    if (!this.#last) this.#use({ sessionKey, state, own, user });
    this.#onOpen();
  }

  #use(next: Omit<Loaded, 'authority'>): void {
    const { trustDomain, certTtlMs, log } = this.#options;
    const [last, issuer, rotation] = [this.#last, issuerOf(next.state.current), stepOf(next.state)];
    const authority = last?.authority ?? new CertificateAuthority({ issuer, rotation, trustDomain, certTtlMs });
    this.#last = { ...next, authority };
    this.tallies = talliesIn(next.own, this.#replica);
    if (next.user?.data?.['ca-crl.pem'] && !last?.user?.data?.['ca-crl.pem'])
      log.warn({ secret: keyOf(next.user.metadata) }, 'ca-crl.pem is not supported, and has no effect');
    const isNew = !isDeepStrictEqual(last?.state.current, next.state.current);
    const secret = keyOf((next.state.current.pluggedIn && next.user ? next.user : next.own).metadata);
    if (isNew) log.info({ secret, expiresAt: new Date(issuer.expiresAt).toISOString() }, 'loaded the CA');
    if (isNew || rotation?.id !== authority.rotation?.id) authority.replaceIssuer(issuer, rotation);
  }

  #refuse(error: unknown): void {
    const cause = messageOf(error);
    this.pluggedIn = 'unknown';
    if (!this.#last) {
      this.close();
      return this.#onOpen(error instanceof Error ? error : new Error(cause));
    }
    if (cause !== this.#complaint) this.#options.log.error({ cause }, 'keeping the CA that was loaded last');
    this.#complaint = cause;
  }

  async #create(user: Secret | undefined): Promise<void> {
    const { client, trustDomain } = this.#options;
    const secret = newOwnSecret(this.#name, trustDomain);
    try {
      await client.create(API.Secret, { ...secret, metadata: { ...secret.metadata, annotations: user && MARK } });
    } catch (error) {
      // Another replica was quicker. Winner and loser alike use what the watch then shows.
      if (!hasStatus(error, 409)) throw error;
    }
  }
}
