// Each load runs against a pair for a few seconds, and fails if any request does.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { fileURLToPath } from 'node:url';
import { cpuMicros, runLoad, write } from './lab.js';

const SECONDS = Number(process.env.BENCH_SECONDS ?? 3);
const MICROS = { us: 1, ms: 1e3, s: 1e6 };

const urlOf = (pair, service, target) => `${pair.scheme ?? 'http'}://${pair.host}:${pair.ports[service]}${target}`;

export async function wrk(pair, connections, target = '/', ...flags) {
  const args = ['-t1', `-c${connections}`, `-d${SECONDS}s`, '--latency', '-H', 'Host: h1', ...flags];
  const text = await runLoad('wrk', ...args, urlOf(pair, 'h1', target));
  if (/Non-2xx|Socket errors/.test(text)) throw new Error(`requests failed:\n${text}`);
  const percentile = (rank) => {
    const [, amount, unit] = new RegExp(` ${rank}%\\s+([\\d.]+)(\\w+)`).exec(text);
    return amount * MICROS[unit];
  };
  return { count: Number(/(\d+) requests in/.exec(text)[1]), p50: percentile(50), p99: percentile(99) };
}

export async function h2load(pair, service, ...flags) {
  const text = await runLoad(
    'h2load',
    '-c4',
    `-D${SECONDS}`,
    '-H',
    `:authority: ${service}`,
    ...flags,
    urlOf(pair, service, '/'),
  );
  if (!/ 0 failed, 0 errored/.test(text) || !/0 3xx, 0 4xx, 0 5xx/.test(text))
    throw new Error(`requests failed:\n${text}`);
  return { count: Number(/(\d+) succeeded/.exec(text)[1]), bodyBytes: Number(/\((\d+)\) data/.exec(text)[1]) };
}

export async function unaryCalls(pair) {
  const message = Buffer.alloc(1024);
  message.writeUInt32BE(message.length - 5, 1);
  const flags = ['-m8', '-d', write('message', message), '-H', 'content-type: application/grpc', '-H', 'te: trailers'];
  const result = await h2load(pair, 'grpc', ...flags);
  // A failed call has status 200 too, but no message.
  if (result.bodyBytes < result.count * message.length) throw new Error('gRPC calls failed');
  return result;
}

export async function pingPong(pair, service) {
  const kind = service === 'tcp' && pair.needsConnect ? 'connect' : service;
  const script = fileURLToPath(new URL('ping-pong.js', import.meta.url));
  return {
    count: Number(await runLoad(process.execPath, script, kind, pair.host, `${pair.ports[service]}`, `${SECONDS}`)),
  };
}

/** In microseconds, at 1,000 requests a second. */
export async function p99AtFixedRate(pair) {
  const log = write('latencies', '');
  await h2load(pair, 'h1', '--h1', '--rps=250', `--log-file=${log}`);
  const lines = fs.readFileSync(log, 'utf8').trim().split('\n');
  const latencies = lines.map((line) => Number(line.split('\t')[2])).sort((a, b) => a - b);
  return latencies[Math.floor(latencies.length * 0.99)];
}

/** Connections that have each made one request. */
export async function idleConnections(pair, count) {
  const sockets = [];
  while (sockets.length < count) {
    const socket = net.connect(pair.ports.h1, pair.host);
    socket.write('GET / HTTP/1.1\r\nHost: h1\r\n\r\n');
    const answer = String(await once(socket, 'data'));
    if (!answer.startsWith('HTTP/1.1 200')) throw new Error(answer);
    sockets.push(socket);
  }
  return sockets;
}

/** The CPU time of both proxies, in microseconds, for each thing that `load` counts. */
export async function cpuFor(pair, load) {
  const before = cpuMicros(...pair.pids);
  const { count } = await load();
  return (cpuMicros(...pair.pids) - before) / count;
}
