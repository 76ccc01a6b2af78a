// fleet.js STATE ADDRESS PROXIES SERVICES: simulated proxies, each with a certificate and a gRPC stream of its own.
// They run the sidecar's real clients, and keep none of what they are sent. The parent asks over IPC, by message:
//   { until: 'loaded' }               all are connected and have their services
//   { until: 'changed', host, count } `count` of them have been sent a change to `host`
// Each answer says how many milliseconds that took. Before it, `changed` is acknowledged.
import path from 'node:path';
import { hostKey, serviceKey } from '../../src/base/discovery-keys.ts';
import { createLogger } from '../../src/base/log.ts';
import { PORTS } from '../../src/base/ports.ts';
import { tokenFile } from '../../src/controlplane/ca/local-tokens.ts';
import { DiscoveryClient } from '../../src/proxy/control/discovery.ts';
import { IdentityClient } from '../../src/proxy/control/identity.ts';
import { WATCHED_SERVICES, hostOf, watchedBy } from './fleet-layout.js';

const AT_ONCE = 50;
const [state, address, proxies, services] = process.argv.slice(2);
const log = createLogger('fleet', 'silent');
const loaded = new Set();
const changes = new Map();
let check = () => {};

async function startProxy(number) {
  const name = `proxy-${number}`;
  const identity = new IdentityClient({
    controlPlane: `${address}:${PORTS.controlPlane}`,
    rootCertFile: path.join(state, 'root-cert.pem'),
    tokenFile: tokenFile(state, { namespace: 'default', name, serviceAccount: 'default' }),
    log,
  });
  await identity.start();
  const held = new Set();
  const prepare =
    ({ resources }) =>
    () => {
      for (const key of resources.keys()) {
        if (held.has(key)) changes.set(key, (changes.get(key) ?? 0) + 1);
        else if (key.startsWith(serviceKey(''))) held.add(key);
      }
      if (held.size === WATCHED_SERVICES) loaded.add(number);
      check();
    };
  const discovery = new DiscoveryClient({
    target: () => identity.target(),
    listener: { prepare, onDisconnect: () => loaded.delete(number) },
    log,
  });
  for (const service of watchedBy(number, Number(services))) discovery.subscribe(hostKey(hostOf(service)));
  discovery.start();
}

process.on('disconnect', () => process.exit(0));
process.on('message', ({ until, host, count }) => {
  const startedAt = performance.now();
  changes.clear();
  // Or the change could arrive before the question, and go uncounted.
  if (until === 'changed') process.send('listening');
  check = () => {
    if (until === 'loaded' ? loaded.size < Number(proxies) : (changes.get(serviceKey(host)) ?? 0) < count) return;
    check = () => {};
    // The acknowledgement leaves as soon as this returns.
    process.send(performance.now() - startedAt);
  };
  check();
});
process.send('listening');

let next = 0;
await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    while (next < Number(proxies)) await startProxy(next++);
  }),
);
