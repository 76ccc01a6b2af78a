import { fqdn, meshConfig, table } from './support.ts';

const WEB = fqdn('web');
const TO_WEB = 'route: [{destination: {host: web}}]';
const vs = (...rules: string[]) =>
  `VirtualService web: {hosts: [web], http: [${rules.map((rule) => `{${rule}}`).join()}]}`;
const named = (id: string, extra = '', host = WEB) =>
  `VirtualService ${id}: {hosts: ['${host}'], http: [{name: '${id}', directResponse: {status: 200}}], ${extra}}`;
const API = 'Service api: {selector: {app: api}, ports: [{name: http, port: 9000}]}';

table(
  { key: `host/${WEB}`, at: 'ports.0.http' },
  {
    'a service has a plain route with the default retries': {
      want: `[{source: '', matches: [], action: {value: {timeoutMs: 0, destinations: [{host: ${WEB}, port: 80, weight: 1}],
        retry: {attempts: 2, conditions: [connect-failure, refused-stream, unavailable, cancelled], statuses: [],
          backoffMs: 25, avoidTriedEndpoints: true}}}}]`,
    },
    'matches keep their order and kind': {
      given: vs(
        `match: [{uri: {prefix: /a}, ignoreUriCase: true, headers: {X-A: {}}}, {method: {exact: GET}}], ${TO_WEB}`,
        TO_WEB,
      ),
      want: `[{source: 'VirtualService default/web http[0]', matches: [
        {path: {kind: {$case: prefix, value: /a}, ignoreCase: true}, headers: [{name: x-a, value: {kind: {$case: present}}}]},
        {method: {kind: {value: GET}}}]}, {matches: []}]`,
    },
    'conditions on the caller are settled': {
      given: vs(
        `name: label, match: [{sourceLabels: {app: client}}, {sourceLabels: {app: x}}], ${TO_WEB}`,
        `name: namespace, match: [{sourceNamespace: other}], ${TO_WEB}`,
        `name: port, match: [{port: 81}], ${TO_WEB}`,
        `name: gateway, match: [{gateways: [edge]}], ${TO_WEB}`,
        `name: mesh, match: [{gateways: [mesh], sourceNamespace: other}], ${TO_WEB}`,
      ),
      want: '[{name: label, matches: [{}]}, {name: mesh}]',
    },
    'with every route removed, the plain one applies': {
      given: vs(`match: [{sourceNamespace: other}], ${TO_WEB}`),
      want: "[{source: ''}]",
    },
    'a VirtualService for gateways alone is left out': {
      given: named('a', 'gateways: [edge]'),
      want: "[{source: ''}]",
    },
    'name.namespace is not expanded': { given: named('a', '', 'web.default'), want: "[{source: ''}]" },
    'a short host is of its own namespace': { given: named('other/a', '', 'web'), want: "[{source: ''}]" },
    'the oldest wins': {
      given: `${named('a', '$metadata: {creationTimestamp: 2024-02-01T00:00:00Z}')}
${named('b', '$metadata: {creationTimestamp: 2024-01-01T00:00:00Z}')}`,
      want: '[{name: b}]',
    },
    'private beats exported by name': {
      given: [named('a'), named('x/b', 'exportTo: [default]'), named('c', 'exportTo: [.]')].join('\n'),
      want: '[{name: c}]',
    },
    'exported by name beats public': {
      given: [named('a'), named('x/b', 'exportTo: [default]')].join('\n'),
      want: '[{name: x/b}]',
    },
    'a private one is hidden from others': {
      given: named('a', 'exportTo: [.]'),
      caller: 'other/client',
      want: "[{source: ''}]",
    },
    'a wildcard covers a service': { given: named('a', '', '*.svc.cluster.local'), want: '[{name: a}]' },
    'an exact host beats a wildcard': {
      given: `${named('a', '', '*.cluster.local')}\n${named('b')}`,
      want: '[{name: b}]',
    },
    'a delegate narrows its parent and inherits from it': {
      given: `${vs('name: p, match: [{uri: {prefix: /a}, headers: {x: {exact: y}}}], timeout: 2s, delegate: {name: child, namespace: other}')}
VirtualService other/child: {http: [
  {name: c, match: [{uri: {prefix: /a/b}}], ${TO_WEB}}, {match: [{uri: {prefix: /z}}], ${TO_WEB}}, {timeout: 1s, ${TO_WEB}}]}`,
      want: `[{name: p-c, source: 'VirtualService other/child http[0]', matches: [{path: {kind: {value: /a/b}}, headers: [{name: x}]}],
          action: {value: {timeoutMs: 2000, destinations: [{host: ${fqdn('web', 'other')}}]}}},
        {matches: [{path: {kind: {value: /a}}}], action: {value: {timeoutMs: 1000}}}]`,
    },
    'a delegate that is missing or private gives no routes': {
      given: `${vs('delegate: {name: gone}', 'delegate: {name: child, namespace: other}', `name: last, ${TO_WEB}`)}
VirtualService other/child: {exportTo: [.], http: [{${TO_WEB}}]}`,
      want: '[{name: last}]',
    },
  },
);

table(
  { key: `host/${WEB}`, at: 'ports.0.http.0.action.value' },
  {
    'weights of 0 get nothing': {
      given: vs(`route: [{destination: {host: web, subset: a}, weight: 3}, {destination: {host: web, subset: b}}]`),
      want: '{destinations: [{subset: a, weight: 3}]}',
    },
    'the port is the given one, the only one, or the dialled one': {
      given: `${API}\n${vs(`route: [{destination: {host: api, port: {number: 1}}, weight: 1}, {destination: {host: api}, weight: 1}, {destination: {host: gone}, weight: 1}]`)}`,
      want: '{destinations: [{port: 1}, {port: 9000}, {port: 80}]}',
    },
    'a retry block without attempts turns retries off': { given: vs(`retries: {}, ${TO_WEB}`), want: '{retry: null}' },
    'retryOn replaces the default': {
      given: vs(`retries: {attempts: 3, retryOn: '503,reset', perTryTimeout: 1s, backoff: 5ms}, ${TO_WEB}`),
      want: '{retry: {attempts: 3, conditions: [reset], statuses: [503], perTryTimeoutMs: 1000, backoffMs: 5}}',
    },
    'the mesh can set the default retries': {
      given: meshConfig('defaultHttpRetryPolicy: {attempts: 5, retryOn: 5xx}'),
      want: '{retry: {attempts: 5, conditions: [5xx]}}',
    },
    'hashing keeps a retry on its endpoint': {
      given: 'DestinationRule web: {host: web, trafficPolicy: {loadBalancer: {consistentHash: {useSourceIp: true}}}}',
      want: '{retry: {avoidTriedEndpoints: false}}',
    },
    'a timeout too long for a timer is capped': {
      given: vs(`timeout: 10000h, ${TO_WEB}`),
      want: '{timeoutMs: 2147483647}',
    },
    'setting host rewrites the authority': {
      given: vs(`headers: {request: {set: {Host: a.test}}}, rewrite: {uri: /n}, ${TO_WEB}`),
      want: '{authorityRewrite: a.test, pathRewrite: {kind: {$case: prefix, value: /n}}}',
    },
    'mirrors default to all, and 0 is off': {
      given: vs(`mirrors: [{destination: {host: a}}, {destination: {host: b}, percentage: {value: 0}}], ${TO_WEB}`),
      want: `{mirrors: [{percent: 100, destination: {host: ${fqdn('a')}}}]}`,
    },
    'a redirect defaults to 301': {
      given: vs('redirect: {uri: /n, derivePort: FROM_REQUEST_PORT}'),
      want: '{status: 301, path: {kind: {$case: whole}}, port: {$case: portOfRequest}}',
    },
    'a direct response decodes its bytes': {
      given: vs('directResponse: {status: 418, body: {bytes: AAE=}}'),
      want: '{status: 418, body: {data: [0, 1]}}',
    },
    'headers, faults and CORS': {
      given: vs(`headers: {response: {set: {X-A: 5%%}, remove: [X-B]}}, corsPolicy: {allowOrigin: [a], maxAge: 1m},
        fault: {delay: {fixedDelay: 1s}, abort: {grpcStatus: UNAVAILABLE, percentage: {value: 50}}}, ${TO_WEB}`),
      at: 'ports.0.http.0',
      want: `{responseHeaders: {set: [{name: X-A, value: 5%}], remove: [x-b]}, cors: {allowOrigins: [{kind: {value: a}}], maxAgeSeconds: 60},
        fault: {delayMs: 1000, delayPercent: 0, abort: {$case: grpcStatus, value: 14}, abortPercent: 50}}`,
    },
  },
);

const entry = (extra: string, host = 'db.test') => `ServiceEntry db: {hosts: ['${host}'], ${extra}}`;
const alias = (to: string, name = 'alias') => `Service ${name}: {type: ExternalName, externalName: ${to}}`;
const sidecar = (spec: string, id = 'default') => `Sidecar ${id}: {${spec}}`;

table(
  { key: 'host/db.test' },
  {
    'an unknown host is absent': { want: 'null' },
    'protocols go by appProtocol, name and well-known port': {
      given: `Service p: {ports: [{name: http2-a, port: 1, appProtocol: tcp}, {name: grpc-web-a, port: 2}, {name: grpc-a, port: 3},
        {name: http-a, port: 4, appProtocol: odd}, {name: https, port: 5}, {name: a, port: 3306}, {name: b, port: 7, protocol: UDP},
        {name: httpx, port: 8}]}`,
      key: `host/${fqdn('p')}`,
      at: 'ports',
      want: `[{protocol: PROTOCOL_TCP, http: [], tcp: [{}]}, {protocol: PROTOCOL_HTTP2, tcp: []}, {protocol: PROTOCOL_GRPC},
        {protocol: PROTOCOL_UNSPECIFIED, http: [{}], tcp: [{}]}, {protocol: PROTOCOL_TLS}, {protocol: PROTOCOL_TCP},
        {number: 8, protocol: PROTOCOL_UNSPECIFIED}]`,
    },
    'tcp and tls routes go to their own ports': {
      given: `${entry('ports: [{name: a, number: 1, protocol: TCP}, {name: b, number: 2, protocol: TLS}]')}
VirtualService db: {hosts: [db.test], tcp: [{${TO_WEB}}], tls: [{match: [{sniHosts: [db.test]}], ${TO_WEB}}]}`,
      want: `{ports: [{tcp: [{sniHosts: [], destinations: [{host: ${WEB}, port: 80}]}]},
        {tcp: [{sniHosts: [db.test]}, {source: '', destinations: [{host: db.test, port: 2}]}]}]}`,
    },
    'a host that is no service has routes for every port': {
      given: `VirtualService db: {hosts: [db.test], http: [{match: [{port: 81}], ${TO_WEB}}, {route: [{destination: {host: gone}}]}]}`,
      want: '{ports: [{number: 81, http: [{}, {}]}, {number: 0, http: [{action: {value: {destinations: [{port: 0}]}}}]}]}',
    },
    'such a host keeps the ports of a wildcard service': {
      given: `${entry('ports: [{name: a, number: 443, protocol: TLS}]', '*.test')}\n${named('a', '', 'db.test')}`,
      want: "{ports: [{number: 443, tcp: [{destinations: [{host: '*.test'}]}]}, {number: 0}]}",
    },
    'entries of one namespace add up': {
      given: `${entry('ports: [{name: a, number: 1}]')}\nServiceEntry more: {hosts: [db.test], ports: [{name: b, number: 2}]}`,
      want: '{ports: [{number: 1}, {number: 2}]}',
    },
    "the caller's own namespace's entry wins": {
      given: `${entry('ports: [{name: a, number: 1}]')}\nServiceEntry other/z: {hosts: [db.test], ports: [{name: b, number: 2}]}`,
      caller: 'other/client',
      want: '{ports: [{number: 2}]}',
    },
    "another namespace's entry cannot take over a Service": {
      given: `ServiceEntry a/a: {hosts: [${WEB}], ports: [{name: b, number: 2}]}`,
      key: `host/${WEB}`,
      caller: 'other/client',
      want: '{ports: [{number: 80}]}',
    },
    'exportTo hides an entry': {
      given: entry('exportTo: [.], ports: [{name: a, number: 1}]'),
      caller: 'other/client',
      want: 'null',
    },
    'the exportTo annotation hides a Service': {
      given: "Service p: {ports: [{port: 1}], $metadata: {annotations: {networking.istio.io/exportTo: '., x'}}}",
      key: `host/${fqdn('p')}`,
      caller: 'other/client',
      want: 'null',
    },
    'an ExternalName is another name for a mesh service': {
      given: `${alias(WEB)}\n${named('a')}`,
      key: `host/${fqdn('alias')}`,
      want: '{ports: [{number: 80, http: [{name: a}]}]}',
    },
    'ExternalNames in a loop lead nowhere': {
      given: `${alias(fqdn('b'))}\n${alias(fqdn('alias'), 'b')}`,
      key: `host/${fqdn('alias')}`,
      want: 'null',
    },
    'an ExternalName does not get round REGISTRY_ONLY': {
      given: `${alias('db.test')}\n${meshConfig('outboundTrafficPolicy: {mode: REGISTRY_ONLY}')}`,
      key: `host/${fqdn('alias')}`,
      want: 'null',
    },
  },
);

table(
  { key: `host/${WEB}`, at: 'host' },
  {
    'a Sidecar imports its own namespace': { given: sidecar('egress: [{hosts: [./*]}]'), want: WEB },
    'what it does not import is unknown': { given: sidecar('egress: [{hosts: [other/*]}]'), want: 'null' },
    'an exclusion beats an inclusion': {
      given: sidecar(`egress: [{hosts: ['*/*', '~default/${WEB}']}]`),
      want: 'null',
    },
    "the root namespace's applies, with . for the caller's": {
      given: sidecar('egress: [{hosts: [./*]}]', 'istio-system/default'),
      caller: 'other/client',
      want: 'null',
    },
    'one with a selector wins, and without egress imports all': {
      given: `${sidecar("egress: [{hosts: ['~/*']}]")}
${sidecar('workloadSelector: {labels: {app: client}}, outboundTrafficPolicy: {mode: ALLOW_ANY}', 'own')}`,
      want: WEB,
    },
    'a listener with a port imports only that port': {
      given: sidecar("egress: [{port: {number: 81, protocol: HTTP, name: a}, hosts: ['*/*']}]"),
      want: 'null',
    },
    'a route reaches a service that the Sidecar hides': {
      given: sidecar('egress: [{hosts: [other/*]}]'),
      key: `service/${WEB}`,
      at: 'name.host',
      want: WEB,
    },
  },
);
