// The suite's verdicts are worth only as much as its load notices. Here a faulty stand-in takes the mesh's place.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { arrivals, seal, unseal } from './support/echo.ts';
import { assertFlawless, Load } from './support/load.ts';

function deliver(message: string) {
  const { id, payload } = unseal(message);
  arrivals.emit('request', id);
  return seal(id, 'backend', payload);
}
const refuse = () => assert.fail('403 denied');

const FAULTS = [
  { fault: 'a failure', noticed: 'failures', send: () => assert.fail('503') },
  { fault: "another's reply", noticed: 'crossed', send: (sent) => seal('other', 'backend', unseal(sent).payload) },
  { fault: 'a reply that is cut short', noticed: 'crossed', send: (sent) => deliver(sent).slice(0, -2) },
  { fault: 'a request that arrives twice', noticed: 'repeated', send: (sent) => deliver(sent) && deliver(sent) },
  {
    fault: 'a denial that comes too late',
    noticed: 'admitted',
    denied: true,
    send: (sent) => deliver(sent) && refuse(),
  },
];

for (const { fault, noticed, denied, send } of FAULTS) {
  test(`the load notices ${fault}`, async (t) => {
    let isFaulty = false;
    const lane = (healthy, faulty, more = {}) => ({
      ...({ protocol: 'http', from: 'nowhere', host: 'stand-in', ...more } as const),
      caller: () => ({ send: (sent) => Promise.resolve((isFaulty ? faulty : healthy)(sent)), close() {} }),
    });
    const lanes = [lane(deliver, denied ? deliver : send), lane(refuse, denied ? send : refuse, { denied: true })];
    const load = await Load.start(lanes, { perSecond: 400 });
    t.after(() => load.stop());
    assertFlawless(load.report);
    isFaulty = true;
    await eventually(() => assert.notEqual(load.report[noticed].length, 0));
    assert.throws(() => assertFlawless(load.report));
  });
}
