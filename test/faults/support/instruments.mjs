// Loaded into Weft's processes by NODE_OPTIONS. It answers and logs every name look-up, and on SIGUSR2 moves the
// process's timers and monotonic clock on by 20 s.
import dns from 'node:dns';
import { syncBuiltinESMExports } from 'node:module';
import { isIP } from 'node:net';

const STEP_MS = 20_000;
const say = (fields) => process.stderr.write(`${JSON.stringify({ ...fields, pid: process.pid })}\n`);

function answer(name, options) {
  if (!isIP(name)) say({ msg: 'lookup', name });
  const address = isIP(name) ? name : '127.0.0.1';
  const found = { address, family: isIP(address) };
  return options?.all ? [[found]] : [found.address, found.family];
}
dns.lookup = (name, options, done = options) => process.nextTick(done, null, ...answer(name, options));
dns.promises.lookup = (name) => Promise.resolve(answer(name, { all: true })[0]);
syncBuiltinESMExports();

const real = { now: performance.now.bind(performance), setTimeout, clearTimeout };
const pending = new Map();
let skipped = 0;

performance.now = () => real.now() + skipped;
const setSkippable = (callback, ms = 0, ...args) => {
  const run = () => {
    clearTimeout(timer);
    callback(...args);
  };
  const timer = real.setTimeout(run, ms);
  pending.set(timer, { due: performance.now() + ms, run });
  return timer;
};
const clearSkippable = (timer) => {
  pending.delete(timer);
  real.clearTimeout(timer);
};
// A plain assignment would redeclare them for the linter, in every file.
Object.assign(globalThis, { setTimeout: setSkippable, clearTimeout: clearSkippable });

process.on('SIGUSR2', () => {
  skipped += STEP_MS;
  for (const [timer, { due, run }] of [...pending]) if (due <= performance.now() && pending.has(timer)) run();
  say({ msg: 'skipped', seconds: skipped / 1000 });
});
