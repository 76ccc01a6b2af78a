// Other kinds of traffic, beside Envoy.
import { setTimeout as sleep } from 'node:timers/promises';
import { startEnvoy } from '../contenders/envoy.js';
import { startWeft } from '../contenders/weft.js';
import { makeToken } from '../support/credentials.js';
import { megabytes, stop, write } from '../support/lab.js';
import { cpuFor, idleConnections, p99AtFixedRate, pingPong, unaryCalls, wrk } from '../support/load.js';
import { Table } from '../support/table.js';

const IDLE_CONNECTIONS = 5000;
/** More than either proxy's cache of verified tokens holds. */
const DISTINCT_TOKENS = 5000;

function rotatingTokens() {
  const tokens = write('tokens', Array.from({ length: DISTINCT_TOKENS }, (_, i) => makeToken(`user-${i}`)).join('\n'));
  return write(
    'tokens.lua',
    `local requests, last = {}, 0
     function init()
       for token in io.lines("${tokens}") do
         table.insert(requests, wrk.format("GET", "/", { Host = "h1", Authorization = "Bearer " .. token }))
       end
     end
     function request() last = last % #requests + 1; return requests[last] end`,
  );
}

async function startupMs(pair) {
  const startedAt = performance.now();
  const another = await pair.startAnother();
  const elapsed = performance.now() - startedAt;
  await stop(another);
  return elapsed;
}

async function kilobytesPerIdleConnection(start) {
  const pair = await start();
  await wrk(pair, 32);
  const before = megabytes(pair.pids[0], 'VmRSS');
  const sockets = await idleConnections(pair, IDLE_CONNECTIONS);
  await sleep(1000);
  const grown = megabytes(pair.pids[0], 'VmRSS') - before;
  for (const socket of sockets) socket.destroy();
  await pair.stop();
  return (grown * 1024) / IDLE_CONNECTIONS;
}

export async function traffic(rounds) {
  const bearer = `Authorization: Bearer ${makeToken('user')}`;
  const rotation = rotatingTokens();
  const figures = {
    'CPU per unary gRPC call, µs': ({ plain }) => cpuFor(plain, () => unaryCalls(plain)),
    'CPU per streamed gRPC round trip, µs': ({ plain }) => cpuFor(plain, () => pingPong(plain, 'grpc')),
    'CPU per TCP round trip, µs': ({ plain }) => cpuFor(plain, () => pingPong(plain, 'tcp')),
    'CPU per request on a new connection, µs': ({ plain }) =>
      cpuFor(plain, () => wrk(plain, 32, '/', '-H', 'Connection: close')),
    'CPU per request with one JWT, µs': ({ jwt }) => cpuFor(jwt, () => wrk(jwt, 32, '/', '-H', bearer)),
    'CPU per request with ever new JWTs, µs': ({ jwt }) => cpuFor(jwt, () => wrk(jwt, 32, '/', '-s', rotation)),
    'p99 at 1,000 requests/s, µs': ({ plain }) => p99AtFixedRate(plain),
    'From start to ready, ms': ({ plain }) => startupMs(plain),
  };
  const table = new Table('Other traffic', { ratio: ['Weft', 'Envoy'] });
  const contenders = [];
  for (const [name, start] of Object.entries({ Envoy: startEnvoy, Weft: startWeft })) {
    contenders.push({ name, start, plain: await start(), jwt: await start({ jwt: true }) });
  }
  // The first round warms up, and is not counted.
  for (let round = 0; round <= rounds; round++) {
    for (const [figure, measure] of Object.entries(figures)) {
      for (const contender of contenders) {
        const value = await measure(contender);
        if (round > 0) table.add(figure, contender.name, value);
      }
    }
  }
  for (const { plain, jwt } of contenders) await Promise.all([plain.stop(), jwt.stop()]);
  for (let round = 0; round < rounds; round++) {
    for (const { name, start } of contenders)
      table.add('Memory per idle connection, KB', name, await kilobytesPerIdleConnection(start));
  }
  return table;
}
