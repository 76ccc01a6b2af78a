// One gateway (HTTPS in, plain HTTP/1.1 out), beside its rivals and with many Ingresses.
import { startEnvoyGateway } from '../contenders/envoy.js';
import { startNginxGateway } from '../contenders/nginx.js';
import { startWeftGateway } from '../contenders/weft.js';
import { megabytes } from '../support/lab.js';
import { cpuFor, h2load, wrk } from '../support/load.js';
import { Table } from '../support/table.js';

const CPU = 'CPU per HTTP/1.1 request over TLS, µs';

const FIGURES = {
  [CPU]: (gateway) => cpuFor(gateway, () => wrk(gateway, 32)),
  'CPU per HTTP/2 request over TLS, µs': (gateway) => cpuFor(gateway, () => h2load(gateway, 'h1', '-m8')),
  'Resident memory, MB': ({ pids: [pid] }) => megabytes(pid, 'VmRSS'),
};

/** The first round only warms up. */
async function compare(table, gateways, rounds) {
  for (let round = 0; round <= rounds; round++) {
    for (const [column, gateway] of Object.entries(gateways)) {
      for (const [name, measure] of Object.entries(FIGURES)) {
        const value = await measure(gateway);
        if (round > 0) table.add(name, column, value);
      }
    }
  }
  for (const gateway of Object.values(gateways)) await gateway.stop();
  return table;
}

export async function gateway(rounds) {
  const table = new Table('A gateway', { ratio: ['Weft', 'Envoy'] });
  const gateways = {
    nginx: await startNginxGateway(),
    Envoy: await startEnvoyGateway(),
    Weft: await startWeftGateway(),
  };
  return compare(table, gateways, rounds);
}

export async function ingresses(rounds) {
  const table = new Table('Ingresses on a gateway', { ratio: ['5,000', 'One'], targets: { [CPU]: 1.1 } });
  return compare(
    table,
    { One: await startWeftGateway(), '5,000': await startWeftGateway({ ingresses: 5000 }) },
    rounds,
  );
}
