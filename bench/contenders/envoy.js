// Envoy does a mesh's work: identity checks, RBAC, request ids, the client-certificate header, retries and stats.
// It runs none of Istio's own filters, which favours it.
import { GATEWAY_PORT, SERVICES, gatewayAt, takeAddresses } from '../support/backend.js';
import { ISSUER, JWKS, identityOf } from '../support/credentials.js';
import { PROXY_CORE, launch, listening, stop, write } from '../support/lab.js';

const typed = (name, type, fields) => ({
  name,
  typed_config: { '@type': `type.googleapis.com/envoy.extensions.${type}`, ...fields },
});
const address = (host, port) => ({ socket_address: { address: host, port_value: port } });

const tls = (type, own, peer, fields) =>
  typed('tls', `transport_sockets.tls.v3.${type}`, {
    ...fields,
    common_tls_context: {
      tls_params: { tls_minimum_protocol_version: 'TLSv1_3', tls_maximum_protocol_version: 'TLSv1_3' },
      tls_certificates: [
        { certificate_chain: { filename: `${own}.crt` }, private_key: { filename: `${own}.crt.key` } },
      ],
      validation_context: {
        trusted_ca: { filename: 'root.crt' },
        match_typed_subject_alt_names: [{ san_type: 'URI', matcher: { prefix: peer } }],
      },
    },
  });

const allow = (permission) => ({
  policies: {
    allow: {
      principals: [{ authenticated: { principal_name: { exact: identityOf('client') } } }],
      permissions: [permission],
    },
  },
});
const methodIs = (exact) => ({ header: { name: ':method', string_match: { exact } } });
const ROUTER = typed('router', 'filters.http.router.v3.Router');
const HTTP_RBAC = typed('rbac', 'filters.http.rbac.v3.RBAC', {
  rules: allow({ or_rules: { rules: ['GET', 'POST'].map(methodIs) } }),
});
const TCP_RBAC = typed('rbac', 'filters.network.rbac.v3.RBAC', { stat_prefix: 'tcp', rules: allow({ any: true }) });
const JWT = typed('jwt', 'filters.http.jwt_authn.v3.JwtAuthentication', {
  providers: {
    login: {
      issuer: ISSUER,
      local_jwks: { inline_string: JWKS },
      payload_in_metadata: 'payload',
      jwt_cache_config: {},
    },
  },
  rules: [{ match: { prefix: '/' }, requires: { provider_name: 'login' } }],
});
const CLIENT_CERT = {
  forward_client_cert_details: 'APPEND_FORWARD',
  set_current_client_cert_details: { uri: true, subject: true },
};

function httpFilter(name, http_filters, fields) {
  const route = {
    cluster: name,
    timeout: '0s',
    retry_policy: { retry_on: 'connect-failure,refused-stream', num_retries: 2 },
  };
  return typed('http', 'filters.network.http_connection_manager.v3.HttpConnectionManager', {
    stat_prefix: name,
    normalize_path: true,
    http_filters,
    route_config: { virtual_hosts: [{ name, domains: ['*'], routes: [{ match: { prefix: '/' }, route }] }] },
    ...fields,
  });
}

const tcpFilter = (name) => typed('tcp', 'filters.network.tcp_proxy.v3.TcpProxy', { stat_prefix: name, cluster: name });

function cluster(name, protocol, target, transport_socket) {
  const explicit_http_config = protocol === 'http' ? { http_protocol_options: {} } : { http2_protocol_options: {} };
  const options = typed('', 'upstreams.http.v3.HttpProtocolOptions', { explicit_http_config }).typed_config;
  return {
    name,
    transport_socket,
    lb_policy: 'LEAST_REQUEST',
    load_assignment: { cluster_name: name, endpoints: [{ lb_endpoints: [{ endpoint: { address: target } }] }] },
    ...(protocol !== 'tcp' && {
      typed_extension_protocol_options: { 'envoy.extensions.upstreams.http.v3.HttpProtocolOptions': options },
    }),
  };
}

function outbound({ client, server }, [name, { protocol }], i) {
  const filters = [protocol === 'tcp' ? tcpFilter(name) : httpFilter(name, [ROUTER])];
  return {
    listener: { name, address: address(client, 15001 + i), filter_chains: [{ filters }] },
    cluster: cluster(
      name,
      protocol,
      address(server, 15101 + i),
      tls('UpstreamTlsContext', 'client', identityOf('server')),
    ),
  };
}

function inbound({ server, jwt }, [name, { port, protocol }], i) {
  const httpFilters = [...(jwt ? [JWT] : []), HTTP_RBAC, ROUTER];
  const filters = protocol === 'tcp' ? [TCP_RBAC, tcpFilter(name)] : [httpFilter(name, httpFilters, CLIENT_CERT)];
  const transport_socket = tls('DownstreamTlsContext', 'server', 'spiffe://cluster.local/', {
    require_client_certificate: true,
  });
  return {
    listener: { name, address: address(server, 15101 + i), filter_chains: [{ filters, transport_socket }] },
    cluster: cluster(name, protocol, address(server, port)),
  };
}

function startSide(side, settings, host, port) {
  return start(
    Object.entries(SERVICES).map((service, i) => side(settings, service, i)),
    host,
    port,
  );
}

async function start(parts, host, port) {
  const static_resources = {
    listeners: parts.map((part) => part.listener),
    clusters: parts.map((part) => part.cluster),
  };
  const config = write(`envoy-${host}.json`, { static_resources });
  const child = launch(PROXY_CORE, 'envoy', '--concurrency', '1', '--disable-hot-restart', '-l', 'error', '-c', config);
  await listening(host, port);
  return child;
}

export async function startEnvoy({ jwt = false } = {}) {
  const settings = { ...takeAddresses(), jwt };
  const children = [
    await startSide(outbound, settings, settings.client, 15001),
    await startSide(inbound, settings, settings.server, 15101),
  ];
  return {
    host: settings.client,
    ports: Object.fromEntries(Object.keys(SERVICES).map((name, i) => [name, 15001 + i])),
    pids: children.map(({ pid }) => pid),
    stop: () => stop(...children),
    startAnother: () => startSide(outbound, { ...settings, client: settings.control }, settings.control, 15001),
  };
}

export async function startEnvoyGateway() {
  const { control, server } = takeAddresses();
  const transport_socket = typed('tls', 'transport_sockets.tls.v3.DownstreamTlsContext', {
    common_tls_context: {
      alpn_protocols: ['h2', 'http/1.1'],
      tls_certificates: [
        { certificate_chain: { filename: 'server.crt' }, private_key: { filename: 'server.crt.key' } },
      ],
    },
  });
  const filters = [httpFilter('h1', [ROUTER], { use_remote_address: true })];
  const part = {
    listener: { name: 'h1', address: address(control, GATEWAY_PORT), filter_chains: [{ filters, transport_socket }] },
    cluster: cluster('h1', 'http', address(server, SERVICES.h1.port)),
  };
  const child = await start([part], control, GATEWAY_PORT);
  return gatewayAt(control, child.pid, () => stop(child));
}
