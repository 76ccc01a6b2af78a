// The applications. Each pair of proxies has a subnet of its own, and finds them at its server's address.
import { fileURLToPath } from 'node:url';
import { LOAD_CORE, dir, launch, listening, write } from './lab.js';

export const SERVICES = {
  h1: { port: 8080, protocol: 'http' },
  h2: { port: 8081, protocol: 'http2' },
  grpc: { port: 8082, protocol: 'grpc' },
  tcp: { port: 8083, protocol: 'tcp' },
};

export const GATEWAY_PORT = 18443;

/** A gateway, in the shape that loads take. */
export const gatewayAt = (host, pid, stop) => ({
  scheme: 'https',
  host,
  ports: { h1: GATEWAY_PORT },
  pids: [pid],
  stop,
});

const SUBNETS = 16;
const serverAt = (subnet) => `127.19.${subnet}.11`;
let nextSubnet = 0;

export function takeAddresses() {
  const subnet = nextSubnet++ % SUBNETS;
  return { control: `127.19.${subnet}.1`, client: `127.19.${subnet}.10`, server: serverAt(subnet) };
}

export async function startBackends() {
  const addresses = Array.from({ length: SUBNETS }, (_, subnet) => serverAt(subnet));
  const listen = (suffix) => addresses.map((address) => `listen ${address}:${suffix};`).join(' ');
  const replies = `keepalive_requests 100000000;
    location / { return 200 "${'x'.repeat(1024)}"; }
    location /large { root ${dir}; }`;
  write('large', 'x'.repeat(1 << 20));
  const config = write(
    'nginx.conf',
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events { worker_connections 4096; }
     http { access_log off;
       server { ${listen(SERVICES.h1.port)} ${replies} }
       server { ${listen(`${SERVICES.h2.port} http2`)} ${replies} } }`,
  );
  launch(LOAD_CORE, 'nginx', '-p', dir, '-c', config, '-e', 'stderr');
  const echo = fileURLToPath(new URL('echo-server.js', import.meta.url));
  launch(LOAD_CORE, process.execPath, echo, `${SERVICES.grpc.port}`, `${SERVICES.tcp.port}`, ...addresses);
  for (const { port } of Object.values(SERVICES)) await listening(addresses.at(-1), port);
}
