/** A flag byte, then the length in four. */
const PREFIX_BYTES = 5;

/** Counts the messages of one direction of a gRPC call, by hopping from one length prefix to the next. */
export class MessageCounter {
  #whole = 0;
  #prefixRead = 0;
  /** Of the current message's body. */
  #remaining = 0;

  /** Whether there are any to take. */
  read(data: Buffer, start: number, end: number): boolean {
    for (let at = start; at < end;) {
      if (this.#prefixRead < PREFIX_BYTES) {
        if (this.#prefixRead++ > 0) this.#remaining = this.#remaining * 256 + (data[at] as number);
        at++;
      } else {
        const skipped = Math.min(this.#remaining, end - at);
        this.#remaining -= skipped;
        at += skipped;
      }
      if (this.#prefixRead === PREFIX_BYTES && this.#remaining === 0) {
        this.#whole++;
        this.#prefixRead = 0;
      }
    }
    return this.#whole > 0;
  }

  /** How many have been completed since the last call. */
  take(): number {
    const whole = this.#whole;
    this.#whole = 0;
    return whole;
  }
}
