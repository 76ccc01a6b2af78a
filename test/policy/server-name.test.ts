import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Inbound } from '#proto/proxy';
import { InboundPolicy } from '../../src/policy/inbound.ts';

test("every spelling of a server name leads to the service's target port", () => {
  const host = 'catalog.default.svc.west.test';
  const ports = [{ number: 8080, services: [{ service: { host }, port: 9090 }] }, { number: 9090 }];
  const policy = new InboundPolicy(Inbound.fromPartial({ ports }));
  for (const name of [host, `${host}.`, host.toUpperCase()])
    assert.equal(policy.portForServerName(`outbound_.9090_._.${name}`), 8080, name);
  // A call to the workload's address names no host.
  assert.equal(policy.portForServerName('outbound_.9090_._.'), 9090);
});
