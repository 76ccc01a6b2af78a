// Reads a connection until it is clear what it speaks.
//
// A client that says nothing may be waiting for a server that speaks first. So after a short silence the server is
// dialled on trial, and whichever side speaks first decides: the server makes it opaque, the client is sniffed as ever.
import { Alarm } from '../../base/alarm.ts';
import type { Wire, WireReader } from '../transport/wire.ts';
import { OPAQUE, type Opening, classify } from './opening.ts';
import type { Tunnel } from './tunnel.ts';

/** Each of the two proxies waits this long, and a greeting should reach its client within 250 ms. */
const SILENCE_MS = 50;
/** For a client to finish its first line, or to start it where no server could be dialled on trial. */
const OPENING_TIMEOUT_MS = 10_000;

export const NO_BYTES = Buffer.alloc(0);

export interface SniffPlan {
  /** Must give the wire a new reader, or close it. `bytes` are all that has been read, and are its to keep. */
  onOpening(opening: Opening, bytes: Buffer): void;
  /** A tunnel that has not been committed, if the connection could be carried as opaque TCP. */
  trial?(): Tunnel | undefined;
  /** For a client that has sent nothing at all, in place of the opening timeout. 0 means never. */
  idleTimeoutMs?: number;
}

class Sniffer implements WireReader {
  readonly #wire: Wire;
  readonly #plan: SniffPlan;
  readonly #alarm = new Alarm(() => this.#onAlarm());
  #bytes: Buffer = NO_BYTES;
  #mayTry: boolean;
  #trial: Tunnel | undefined;

  constructor(wire: Wire, plan: SniffPlan) {
    this.#wire = wire;
    this.#plan = plan;
    this.#mayTry = plan.trial !== undefined;
    this.#alarm.set(this.#mayTry ? SILENCE_MS : (plan.idleTimeoutMs ?? OPENING_TIMEOUT_MS));
  }

  onData(data: Buffer, length: number): void {
    const first = this.#bytes.length === 0;
    this.#bytes = Buffer.concat([this.#bytes, data.subarray(0, length)]);
    const opening = classify(this.#bytes);
    if (opening) return this.#settle(opening);
    if (!first) return;
    this.#mayTry = false;
    this.#alarm.set(OPENING_TIMEOUT_MS);
  }

  onEnd(): void {
    this.#settle(OPAQUE);
  }

  onDrain(): void {}

  onClose(): void {
    this.#alarm.dispose();
    this.#trial?.abandon();
  }

  #onAlarm(): void {
    if (!this.#mayTry) return this.#wire.destroy();
    this.#mayTry = false;
    this.#trial = this.#plan.trial?.();
    if (this.#trial) this.#trial.dialOnTrial(() => this.#settle(OPAQUE));
    else this.#alarm.set(OPENING_TIMEOUT_MS);
  }

  #settle(opening: Opening): void {
    this.#alarm.dispose();
    if (this.#trial && opening.kind === 'opaque') return this.#trial.commit(this.#bytes);
    this.#trial?.abandon();
    this.#plan.onOpening(opening, this.#bytes);
  }
}

/** `early` has already been read from the wire. */
export function sniff(wire: Wire, early: Buffer, plan: SniffPlan): void {
  wire.handOver(new Sniffer(wire, plan), early);
}
