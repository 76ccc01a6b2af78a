// HAProxy only forwards, over mTLS. It stands for the practical floor.
import { SERVICES, takeAddresses } from '../support/backend.js';
import { PROXY_CORE, launch, listening, stop, write } from '../support/lab.js';

const DEFAULTS = `global
  nbthread 1
  maxconn 6000
defaults
  timeout connect 5s
  timeout client 5m
  timeout server 5m`;

const tls = (name) => `ssl crt ${name}.crt ca-file root.crt verify required`;

export async function startHaproxy() {
  const { client, server } = takeAddresses();
  const services = Object.entries(SERVICES).map(([name, { port, protocol }], i) => {
    const mode = protocol === 'tcp' ? 'mode tcp' : 'mode http\n  http-reuse always';
    const [plain, secure] = ['http2', 'grpc'].includes(protocol) ? ['proto h2', 'alpn h2'] : ['', ''];
    const section = (bind, target) => `listen ${name}\n  ${mode}\n  bind ${bind}\n  server s ${target}\n`;
    return {
      name,
      port: 15001 + i,
      outbound: section(`${client}:${15001 + i} ${plain}`, `${server}:${15101 + i} ${tls('client')} ${secure}`),
      inbound: section(`${server}:${15101 + i} ${tls('server')} ${secure}`, `${server}:${port} ${plain}`),
    };
  });
  const children = ['outbound', 'inbound'].map((side) => {
    const config = [DEFAULTS, ...services.map((service) => service[side])].join('\n');
    return launch(PROXY_CORE, 'haproxy', '-db', '-f', write(`haproxy-${side}.cfg`, config));
  });
  await listening(client, 15001);
  await listening(server, 15101);
  const ports = Object.fromEntries(services.map(({ name, port }) => [name, port]));
  return { host: client, ports, pids: children.map(({ pid }) => pid), stop: () => stop(...children) };
}
