// nginx ends TLS and sends the headers that ingress-nginx does. It runs none of ingress-nginx's Lua, which favours it.
import { GATEWAY_PORT, SERVICES, gatewayAt, takeAddresses } from '../support/backend.js';
import { PROXY_CORE, dir, launch, listening, stop, write } from '../support/lab.js';

const HEADERS = {
  Connection: '""',
  Host: '$http_host',
  'X-Request-ID': '$request_id',
  'X-Real-IP': '$remote_addr',
  'X-Forwarded-For': '$remote_addr',
  'X-Forwarded-Host': '$http_host',
  'X-Forwarded-Port': '$server_port',
  'X-Forwarded-Proto': '$scheme',
  'X-Forwarded-Scheme': '$scheme',
  'X-Scheme': '$scheme',
};

export async function startNginxGateway() {
  const { control, server } = takeAddresses();
  const headers = Object.entries(HEADERS).map(([name, value]) => `proxy_set_header ${name} ${value};`);
  const config = write(
    'nginx-gateway.conf',
    `daemon off; master_process off; pid nginx-gateway.pid; error_log stderr; events { worker_connections 4096; }
     http { access_log off; keepalive_requests 100000000;
       upstream h1 { server ${server}:${SERVICES.h1.port}; keepalive 320; keepalive_requests 100000000; }
       server { listen ${control}:${GATEWAY_PORT} ssl http2; ssl_protocols TLSv1.3;
         ssl_certificate ${dir}/server.crt; ssl_certificate_key ${dir}/server.crt.key;
         add_header Strict-Transport-Security "max-age=31536000; includeSubDomains";
         location / { proxy_pass http://h1; proxy_http_version 1.1; proxy_buffering off; ${headers.join(' ')} } } }`,
  );
  const child = launch(PROXY_CORE, 'nginx', '-p', dir, '-c', config, '-e', 'stderr');
  await listening(control, GATEWAY_PORT);
  return gatewayAt(control, child.pid, () => stop(child));
}
