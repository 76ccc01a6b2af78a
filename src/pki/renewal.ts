const JITTER = 0.1;
const MIN_DELAY_MS = 250;
/** Timers stand still while a machine sleeps, and certificates do not, so the clock is read again this often. */
const CLOCK_CHECK_MS = 5000;

/**
 * Calls `renew` about halfway between now and `expiresAt`, and returns a way to cancel that. It counts from now because
 * certificates are backdated: a short one is past the middle of its stated life when it is made.
 */
export function scheduleRenewal(expiresAt: number, renew: () => void): () => void {
  const share = 0.5 - Math.random() * JITTER * 0.5;
  const due = Date.now() + Math.max((expiresAt - Date.now()) * share, MIN_DELAY_MS);
  let timer: NodeJS.Timeout;
  const wait = (): void => {
    const delay = Math.min(due - Date.now(), CLOCK_CHECK_MS);
    timer = setTimeout(() => (Date.now() >= due ? renew() : wait()), delay).unref();
  };
  wait();
  return () => clearTimeout(timer);
}
