// Takes a rotation through its stages. All that it knows is stored, so any replica can take any step, after any restart.
import type { X509Certificate } from 'node:crypto';
import { Gauge, type Registry } from 'prom-client';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { type CertificateView, type Holder, ROTATION_FORMAT, type RotationView } from '../../base/rotation.ts';
import { expiryOf, parseCertificates } from '../../pki/x509.ts';
import { type CaState, issuerOf } from '../ca/ca-state.ts';
import type { CaStore } from './ca-store.ts';
import { type CensusParts, takeCensus } from './census.ts';
import { advance, answer, beginIfDue, isOverdue, stepOf } from './stages.ts';
import { holdersOf, MAX_NAMED_HOLDERS, type Tally, tallyOf } from './tally.ts';

const TICK_MS = 500;
const REMINDER_MS = 60_000;
const MAX_LOGGED_HOLDERS = 5;

export interface RotatorOptions extends CensusParts {
  readonly caStore: CaStore;
  readonly metrics: Registry;
  readonly log: Logger;
}

const viewOf = (certificate: X509Certificate, expiresAt = expiryOf(certificate)): CertificateView => ({
  fingerprint: certificate.fingerprint256,
  expiresAt,
});

export class Rotator {
  readonly #options: RotatorOptions;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  #failure: string | undefined;
  #remindedAt = 0;

  constructor(options: RotatorOptions) {
    this.#options = options;
    const gauge = (name: string, help: string, value: () => number): void =>
      void new Gauge({
        ...{ name, help, registers: [options.metrics] },
        collect() {
          this.set(value());
        },
      });
    gauge(
      'weft_ca_rotation_start_timestamp_seconds',
      'When the rotation under way began. 0 if there is none.',
      () => (options.caStore.state.rotation?.startedAt ?? 0) / 1000,
    );
    gauge(
      'weft_ca_rotation_holders',
      'The workloads, replicas and peers that a rotation waits for.',
      () => this.#survey()?.holders.length ?? 0,
    );
  }

  /** Resolves after the first look, which replaces a self-made CA that has expired. */
  async start(): Promise<void> {
    try {
      await this.#tick();
      this.#failure = undefined;
    } catch (error) {
      const cause = messageOf(error);
      if (cause !== this.#failure && !this.#closed)
        this.#options.log.error({ cause }, 'cannot go on with rotating the CA, and will keep trying');
      this.#failure = cause;
    }
    if (!this.#closed) this.#timer = setTimeout(() => void this.start(), TICK_MS).unref();
  }

  view(): RotationView {
    const { current, rotation, lastRequest } = this.#options.caStore.state;
    const { certificate, expiresAt } = issuerOf(current);
    const failure = this.#failure ? [{ name: `control plane ${this.#options.name}`, reason: this.#failure }] : [];
    const holders = [...failure, ...(this.#survey()?.holders ?? [])];
    return {
      version: ROTATION_FORMAT,
      pluggedIn: current.pluggedIn ?? false,
      roots: parseCertificates(current.roots).map((root) => viewOf(root)),
      issuer: viewOf(certificate, expiresAt),
      lastRequest,
      rotation: rotation && {
        ...{ cause: rotation.cause, stage: rotation.stage, startedAt: rotation.startedAt, forced: rotation.forced },
        holders: holders.slice(0, MAX_NAMED_HOLDERS),
        waitingFor: holders.length,
      },
    };
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #survey(): { own: Tally; holders: Holder[] } | undefined {
    const { state, tallies } = this.#options.caStore;
    const step = stepOf(state)?.id;
    if (!state.rotation || !step) return undefined;
    const { heard, members } = takeCensus(this.#options, state.rotation, step);
    const own = tallyOf(step, heard);
    return { own, holders: holdersOf(step, members, [...tallies, own]) };
  }

  async #tick(): Promise<void> {
    const { caStore, mesh, discovery, log } = this.#options;
    const { state, request, pluggedIn } = caStore;
    const isAsked = request !== undefined && request.id !== state.lastRequest?.id;
    const changed =
      beginIfDue(state, pluggedIn, mesh.trustDomain) ??
      (isAsked ? answer(state, request, mesh.trustDomain) : undefined);
    if (changed) return this.#write(changed);

    const { rotation } = state;
    const survey = this.#survey();
    if (!rotation || !survey) return;
    const { own, holders } = survey;
    // Until it is ready, a replica does not know who there is to wait for.
    if (holders.length === 0 && discovery.ready) return this.#write(advance(state));
    const facts = { stage: rotation.stage, waitingFor: holders.length, holders: holders.slice(0, MAX_LOGGED_HOLDERS) };
    if (isOverdue(rotation)) {
      log.warn(facts, 'the rotation goes on without those that have not followed');
      return this.#write(advance(state));
    }
    if (Date.now() - Math.max(rotation.stageStartedAt, this.#remindedAt) >= REMINDER_MS) {
      this.#remindedAt = Date.now();
      log.warn(facts, 'the rotation is held up');
    }
    await caStore.share(own);
  }

  async #write(state: CaState): Promise<void> {
    const { caStore, log } = this.#options;
    const before = stepOf(caStore.state)?.id;
    if (!(await caStore.write(state)) || stepOf(state)?.id === before) return;
    const { stage, cause } = state.rotation ?? {};
    log.info({ stage, cause }, stage ? 'rotating the CA' : 'rotated the CA');
  }
}
