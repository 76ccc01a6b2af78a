// Whatever edits lead to a set of resources, a proxy must end up with what a fresh control plane would give it.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Resource } from '#proto/discovery';
import { watch } from '../../../src/base/tracking.ts';
import { callerOf } from '../../../src/controlplane/compile/caller.ts';
import { Compiler } from '../../../src/controlplane/compile/compiler.ts';
import { Store } from '../../../src/controlplane/store/store.ts';
import { resourceId } from '../../../src/resources/resource.ts';
import { fqdn, meshConfig, meshOf, resources } from './support.ts';

const to = (host: string, rest = '') => `route: [{destination: {host: ${host}, ${rest}}}]`;
const HTTP = 'ports: [{name: http, port: 80, targetPort: 8080}]';
const ENTRY_PORTS = 'ports: [{name: http, number: 80, protocol: HTTP}, {name: tcp, number: 9, protocol: TCP}]';
const pem = (text: string) => `{$body: {stringData: {ca.crt: '-----BEGIN ${text}'}}}`;

/** Lines with one title are versions of one resource. */
const VERSIONS = `
WorkloadEntry client: {address: 127.1.0.1, labels: {app: client}, locality: eu/a}
WorkloadEntry client: {address: 127.1.0.1, labels: {app: web, version: v2}, locality: us/a}
WorkloadEntry other/client: {address: 127.1.0.2, labels: {app: client}}
WorkloadEntry web-1: {address: 127.2.0.1, labels: {app: web, version: v1}, serviceAccount: web}
WorkloadEntry web-1: {address: 127.2.0.2, labels: {app: api, version: v1}, ports: {http: 81}}
WorkloadEntry web-2: {address: 127.2.0.2, labels: {app: web, version: v2, sidecar.istio.io/inject: 'false'}}
WorkloadEntry web-2: {address: 127.2.0.1, labels: {version: v2, istio.io/draining: 'true'}}
Service web: {selector: {app: web}, clusterIP: 10.0.0.1, ${HTTP}}
Service web: {selector: {version: v2, app: web}, clusterIP: None, ports: [{name: tcp, port: 9}]}
Service web: {selector: {version: v1}, ${HTTP}, $metadata: {annotations: {networking.istio.io/exportTo: .}}}
Service api: {selector: {app: api}, clusterIP: 10.0.0.1, sessionAffinity: ClientIP, ${HTTP}}
Service api: {type: ExternalName, externalName: ${fqdn('web')}}
Service api: {type: ExternalName, externalName: a.test}
ServiceEntry a: {hosts: [a.test], resolution: DNS, ${ENTRY_PORTS}}
ServiceEntry a: {hosts: ['*.test'], addresses: [10.0.0.0/24], ${ENTRY_PORTS}}
ServiceEntry b: {hosts: [a.test], resolution: STATIC, location: MESH_INTERNAL, workloadSelector: {labels: {app: web}}, ${ENTRY_PORTS}}
ServiceEntry b: {hosts: [b.test], resolution: STATIC, location: MESH_INTERNAL, endpoints: [{address: 127.2.0.1, serviceAccount: web}], ${ENTRY_PORTS}}
ServiceEntry other/a: {hosts: [a.test, ${fqdn('web')}], exportTo: [.], ${ENTRY_PORTS}}
VirtualService a: {hosts: [web], http: [{match: [{sourceLabels: {app: client}}], ${to('web', 'subset: v1')}}, {${to('api')}}]}
VirtualService a: {hosts: [web, b.test], exportTo: [.], http: [{delegate: {name: child}}]}
VirtualService b: {hosts: ['*.test'], http: [{${to('a.test')}, mirror: {host: web}}], tcp: [{${to('web')}}]}
VirtualService other/a: {hosts: ['*.local'], http: [{match: [{port: 80}], ${to(fqdn('api'))}}]}
VirtualService child: {http: [{match: [{sourceNamespace: default}], ${to('api')}}]}
VirtualService child: {exportTo: [other], http: [{${to('web')}}]}
DestinationRule a: {host: web, subsets: [{name: v1, labels: {version: v1}}]}
DestinationRule a: {host: '*.test', workloadSelector: {matchLabels: {app: client}}, trafficPolicy: {tls: {mode: SIMPLE, credentialName: ca}}}
DestinationRule b: {host: web, trafficPolicy: {loadBalancer: {consistentHash: {useSourceIp: true}}, outlierDetection: {}}}
DestinationRule other/a: {host: '*.local', trafficPolicy: {connectionPool: {tcp: {maxConnections: 1}}}}
DestinationRule istio-system/a: {host: '*', trafficPolicy: {tls: {mode: ISTIO_MUTUAL}}}
Secret ca: ${pem('one')}
Secret ca: ${pem('two')}
SessionPolicy a: {host: web, mode: BalancerCookie}
SessionPolicy a: {host: '*.test', mode: SourceIP}
Sidecar a: {egress: [{hosts: [./*]}], outboundTrafficPolicy: {mode: REGISTRY_ONLY}}
Sidecar a: {workloadSelector: {labels: {app: client}}, egress: [{port: {number: 9}, hosts: ['*/a.test']}]}
Sidecar istio-system/a: {egress: [{hosts: ['default/*', '~default/b.test']}]}
PeerAuthentication a: {mtls: {mode: DISABLE}}
PeerAuthentication a: {selector: {matchLabels: {app: web}}, portLevelMtls: {8080: {mode: DISABLE}}}
PeerAuthentication other/a: {mtls: {mode: STRICT}}
AuthorizationPolicy a: {rules: [{from: [{source: {principals: [cluster.local/ns/a/sa/b]}}]}]}
AuthorizationPolicy other/a: {action: DENY, rules: [{}]}
RequestAuthentication istio-system/a: {jwtRules: [{issuer: a}]}
RateLimit a: {limits: [{requests: 1, per: 1s}]}
${meshConfig('{rootNamespace: other, trustDomainAliases: [old], connectTimeout: 1s}')}
${meshConfig('{enableAutoMtls: false, defaultServiceExportTo: [.], defaultHttpRetryPolicy: {attempts: 1}}')}
${meshConfig('{defaultVirtualServiceExportTo: [.], defaultDestinationRuleExportTo: [.]}')}
`
  .trim()
  .split('\n')
  .flatMap(resources);

const HOSTS = [fqdn('web'), fqdn('api'), 'a.test', 'b.test', '*.test'];
const KEYS = [
  ...HOSTS.flatMap((host) => [`host/${host}`, `service/${host}`]),
  ...['proxy', 'port/80', 'port/9', 'address/10.0.0.1', 'address/127.2.0.1', 'address/127.2.0.2'],
];
const QUESTIONS = ['default', 'other'].flatMap((namespace) => KEYS.map((key) => ({ namespace, key })));

function controlPlane(records) {
  const store = new Store({ local: true });
  const compiler = new Compiler(store, { trustDomain: 'cluster.local', sessionKey: Buffer.alloc(32), roots: '' });
  const source = store.addSource();
  source.replace(records);
  const answer = ({ namespace, key }) => {
    const workload = compiler.meshedWorkload(namespace, 'client');
    const resource = workload && compiler.resolve(workload, key);
    return resource && Buffer.from(Resource.encode(resource).finish()).toString('base64');
  };
  const index = () => compiler.fingerprints.since(undefined)?.added.sort();
  return { source, answer, index };
}

const edit = fc.record({ record: fc.constantFrom(...VERSIONS), remove: fc.nat(3).map((n) => n === 0) });
const pushes = fc.array(fc.array(edit, { minLength: 1, maxLength: 3 }), { minLength: 10, maxLength: 10 });

test('after any edits, what was pushed equals a fresh compile', () => {
  const property = fc.property(fc.shuffledSubarray(VERSIONS), pushes, (start, batches) => {
    const present = new Map([VERSIONS[0], VERSIONS[2], ...start].map((record) => [resourceId(record), record]));
    const live = controlPlane(present.values());
    // As on a stream, an answer is read again only if its watch has spoken.
    const outdated = new Set(QUESTIONS.keys());
    const watches = QUESTIONS.map((question, i) =>
      watch(
        () => live.answer(question),
        () => outdated.add(i),
      ),
    );
    const held: unknown[] = [];
    for (const batch of batches) {
      for (const { record, remove } of batch) {
        if (remove) present.delete(resourceId(record));
        else present.set(resourceId(record), record);
        live.source.replace(present.values());
      }
      for (const i of outdated) held[i] = watches[i].get();
      outdated.clear();
      const fresh = controlPlane([...present.values()].reverse());
      QUESTIONS.forEach((question, i) => assert.equal(held[i], fresh.answer(question), JSON.stringify(question)));
      assert.deepEqual(live.index(), fresh.index());
    }
  });
  fc.assert(property, { seed: 1, numRuns: 10, endOnFailure: true });
});

test('workloads are one caller until a rule names a label in which they differ', () => {
  const { compiler, store, apply } = meshOf();
  const callers = watch(
    () => ['web-1', 'web-2'].map((name) => callerOf(compiler.mesh, store.workloadsNamed('default', name)[0])),
    () => {},
  );
  const distinct = () => new Set(callers.get()).size;
  assert.equal(distinct(), 1);
  for (const [rule, expected] of [
    [`VirtualService a: {hosts: [web], http: [{match: [{sourceLabels: {app: web}}], ${to('web')}}]}`, 1],
    [`VirtualService a: {hosts: [web], tcp: [{match: [{sourceLabels: {version: v1}}], ${to('web')}}]}`, 2],
    [`VirtualService a: {hosts: [web], http: [{${to('web')}}]}`, 1],
    ['DestinationRule a: {host: web, workloadSelector: {matchLabels: {version: v2}}}', 2],
  ]) {
    apply(rule);
    assert.equal(distinct(), expected, rule);
  }
});
