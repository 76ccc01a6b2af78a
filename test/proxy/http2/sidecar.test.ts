// The codec inside real sidecars.
import assert from 'node:assert/strict';
import http2 from 'node:http2';
import { after, before, test } from 'node:test';
import { PORTS } from '../../../src/base/ports.ts';
import { TestMesh } from '../../support/mesh.ts';
import { needs } from '../../support/tools.ts';
import { outputOf, passesH2spec } from './h2spec.ts';

const BODY = 'x'.repeat(1024);
const answer = (req, res) => req.resume().on('end', () => res.end(BODY));

const mesh = new TestMesh();
const client = mesh.workload('client');
const [modern] = mesh.service('modern', [{ server: () => http2.createServer(answer) }], { portName: 'http2' });
const [classic] = mesh.service('classic');
classic.handler = answer;
before(() => mesh.start());
after(() => mesh.dispose());

test('the outbound port passes h2spec', needs('h2spec'), () => passesH2spec(client.address, PORTS.outbound));

for (const [service, workload] of Object.entries({ modern, classic })) {
  test(`the inbound port of the ${service} application passes h2spec`, needs('h2spec'), () =>
    passesH2spec(workload.address, PORTS.inbound),
  );

  test(`h2load gets every byte from the ${service} application through a pair`, needs('h2load'), async () => {
    const load = ['-n', '2000', '-c', '4', '-m', '16', '-H', `:authority: ${service}`];
    const report = await outputOf('h2load', [...load, `http://${client.address}:${PORTS.outbound}/`]);
    assert.match(report, /2000 succeeded, 0 failed, 0 errored/);
    assert.match(report, /status codes: 2000 2xx/);
    assert.match(report, /\(2048000\) data/);
  });
}
