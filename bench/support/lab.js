// The processes and files of one run. Proxies share one core; load and backends share another.
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

export const PROXY_CORE = '0';
export const LOAD_CORE = '1';

const TICK_MICROS = 1e6 / Number(execFileSync('getconf', ['CLK_TCK'], { encoding: 'utf8' }));

export const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-bench-'));
const logFile = path.join(dir, 'log');
const children = new Set();

export function write(name, content) {
  const file = path.join(dir, name);
  fs.writeFileSync(
    `${file}.new`,
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
  );
  fs.renameSync(`${file}.new`, file);
  return file;
}

export const launch = (core, ...command) => start(core, command, { cwd: dir });

/** In the checkout, with an IPC channel. */
export const launchNode = (core, args, env) => start(core, [process.execPath, ...args], { env, channels: ['ipc'] });

function start(core, command, { cwd, env, channels = [] }) {
  const log = fs.openSync(logFile, 'a');
  const child = spawn('taskset', ['-c', core, ...command], {
    cwd,
    env: { ...process.env, ...env },
    serialization: 'advanced',
    stdio: ['ignore', 'pipe', log, ...channels],
  });
  fs.closeSync(log);
  child.stdout.resume();
  children.add(child);
  return child.once('exit', () => children.delete(child));
}

export async function stop(...started) {
  await Promise.all(started.filter((child) => children.has(child)).map((child) => child.kill() && once(child, 'exit')));
}

export async function cleanUp() {
  await stop(...children);
  fs.rmSync(dir, { recursive: true, force: true });
}

/** Runs a program on the load's core, and returns what it printed. */
export async function runLoad(...command) {
  return (await promisify(execFile)('taskset', ['-c', LOAD_CORE, ...command], { cwd: dir })).stdout;
}

export async function until(what, check, pauseMs = 20) {
  for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(pauseMs)) if (await check()) return;
  throw new Error(`gave up waiting until ${what}:\n${fs.readFileSync(logFile, 'utf8').slice(-2000)}`);
}

export function listening(host, port) {
  const accepts = () =>
    new Promise((resolve) => {
      const socket = net
        .connect(port, host, () => resolve(Boolean(socket.destroy())))
        .on('error', () => resolve(false));
    });
  return until(`${host}:${port} listens`, accepts, 5);
}

export function pidListeningOn(host, port) {
  return Number(/pid=(\d+)/.exec(execFileSync('ss', ['-ltnpH', 'src', `${host}:${port}`], { encoding: 'utf8' }))[1]);
}

/** User and system time, of every thread. */
export function cpuMicros(...pids) {
  const ticksOf = (pid) => fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13);
  return pids.flatMap(ticksOf).reduce((sum, ticks) => sum + ticks * TICK_MICROS, 0);
}

/** `field` is one of /proc/PID/status, such as VmRSS. */
export function megabytes(pid, field) {
  return new RegExp(`${field}:\\s+(\\d+)`).exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
}
