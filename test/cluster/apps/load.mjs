// Calls the server from its first moment until after SIGTERM, never twice, and tells the ledger how it went.
import http from 'node:http';
import os from 'node:os';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const PAUSE_MS = 50;
const tally = { pod: os.hostname(), servers: {}, failures: [], stopped: false };
let stopAt = Infinity;
process.on('SIGTERM', () => (stopAt = Date.now() + 1000));

async function send(url, options, body) {
  const response = await new Promise((resolve, reject) => {
    const signal = AbortSignal.timeout(30_000);
    http
      .request(url, { ...options, signal }, resolve)
      .on('error', reject)
      .end(body);
  });
  const reply = await text(response);
  if (response.statusCode !== 200) throw new Error(`${response.statusCode} ${reply}`);
  return JSON.parse(reply);
}

async function work(method, keepAlive) {
  const agent = new http.Agent({ keepAlive });
  for (; Date.now() < stopAt; await sleep(PAUSE_MS)) {
    try {
      const { pod, caller } = await send('http://server/', { method, agent }, method === 'POST' ? 'order' : undefined);
      if (!caller) throw new Error('it was not mTLS');
      tally.servers[pod] = (tally.servers[pod] ?? 0) + 1;
    } catch (error) {
      tally.failures.push(`${new Date().toISOString()} ${method}: ${error.message}`);
    }
  }
}

const report = () => send('http://ledger/', { method: 'POST', agent: false }, JSON.stringify(tally));
const working = Promise.all([work('GET', true), work('POST', true), work('POST', false)]);
for (; Date.now() < stopAt; await sleep(500)) await report().catch(console.error);
await working;
tally.stopped = true;
await report();
process.exit();
