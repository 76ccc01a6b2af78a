// Steady, light load over HTTP/1.1, HTTP/2 and TCP. Each request has an id and a checksummed body, and none is retried.
//
//   const mesh = new TestMesh();
//   const { lanes } = declareEchoes(mesh);
//   await mesh.start();
//   const load = await Load.start(lanes);
//   ... do harm ...
//   await load.settled();
//   assertFlawless(await load.stop());
import assert from 'node:assert/strict';
import { randomBytes, randomInt, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../support/eventually.ts';
import { resource, type TestMesh, type TestWorkload } from '../../support/mesh.ts';
import { type Caller, callerFor, type Route } from './callers.ts';
import { arrivals, echoServer, type Protocol, PROTOCOLS, seal, unseal } from './echo.ts';

/** One caller's requests to one service. */
export interface Lane extends Route {
  /** Policy forbids them. */
  denied?: boolean;
  /** For traffic that `callerFor` does not make, with a name for reports. */
  caller?: () => Caller;
  name?: string;
  /** It waits for its replies, so that a stall of the machine leaves no larger pools behind. */
  patient?: boolean;
}

export interface Incident {
  lane: Lane;
  /** When the request set out and when it ended, by `Date.now()`. */
  from: number;
  until: number;
  cause: string;
}

export interface Report {
  /** Allowed requests that got their own reply, intact. */
  served: number;
  /** Denied requests that got none. */
  refused: number;
  slowestMs: number;
  /** Allowed requests that got an error, or nothing. */
  failures: Incident[];
  /** Denied requests that reached a backend. */
  admitted: Incident[];
  /** Replies that were another request's, or damaged. */
  crossed: Incident[];
  /** Requests that reached a backend twice. They are POSTs. */
  repeated: Incident[];
}

const TIMEOUT_MS = 20_000;
/** Each sends this many requests at once, so that a reply has somewhere wrong to go. */
const BURST = 2;
/** A lane this far behind waits. On a busy machine, a new connection for each request would put it ever further behind. */
const MAX_BACKLOG_SECONDS = 0.5;
const DENIED_SHARE = 0.25;
/** One body in ten is larger than an HTTP/2 window and a TLS record. */
const payload = () => randomBytes(randomInt(10) === 0 ? 75_000 : randomInt(1, 1500)).toString('base64');
const emptyReport = (): Report => ({
  served: 0,
  refused: 0,
  slowestMs: 0,
  failures: [],
  admitted: [],
  crossed: [],
  repeated: [],
});

/** The service `echo-<protocol>` admits the account `allowed` alone. */
export const echoPolicy = (protocol: Protocol, trustDomain = 'cluster.local') =>
  resource('AuthorizationPolicy', `echo-${protocol}`, {
    selector: { matchLabels: { app: `echo-${protocol}` } },
    rules: [{ from: [{ source: { principals: [`${trustDomain}/ns/default/sa/allowed`] } }] }],
  });

/** A lane from each of two sidecars' addresses to each echo service. */
export const echoLanes = (allowed: string, denied: string, protocols: readonly Protocol[] = PROTOCOLS): Lane[] =>
  protocols.flatMap((protocol) => [
    { protocol, host: `echo-${protocol}`, from: allowed },
    { protocol, host: `echo-${protocol}`, from: denied, denied: true },
  ]);

/** Adds the callers `allowed` and `denied`, and for each protocol a service `echo-<protocol>` with its policy. */
export function declareEchoes(
  mesh: TestMesh,
  { replicas = 1, protocols = PROTOCOLS, trustDomain = 'cluster.local' } = {},
) {
  const [allowed, denied] = [mesh.workload('allowed'), mesh.workload('denied')];
  const backends = {} as Record<Protocol, TestWorkload[]>;
  for (const protocol of protocols) {
    const name = `echo-${protocol}`;
    const servers = Array.from({ length: replicas }, (_, i) => ({
      server: () => echoServer(protocol, `${name}-${i}`),
    }));
    backends[protocol] = mesh.service(name, servers, { portName: protocol });
    mesh.add(echoPolicy(protocol, trustDomain));
  }
  return { allowed, denied, backends, lanes: echoLanes(allowed.address, denied.address, protocols) };
}

export class Load {
  /** When each backend last answered, by its name. */
  readonly lastAnswer = new Map<string, number>();
  readonly #id = randomUUID().slice(0, 8);
  readonly #lanes: Lane[];
  readonly #running: Promise<void>[];
  /** For each lane, the start of the latest request that went as it should. */
  readonly #lastGood = new Map<Lane, number>();
  /** How often each request in flight has reached a backend. */
  readonly #arrived = new Map<string, number>();
  #report = emptyReport();
  #sent = 0;
  #stopped = false;

  /** Resolves once every lane works. Failures up to then are forgotten; nothing else is. */
  static async start(lanes: Lane[], options: { perSecond?: number } = {}) {
    const load = new Load(lanes, options);
    await load.settled().catch(async (error) => {
      await load.stop();
      throw error;
    });
    load.#report.failures = [];
    load.#report.slowestMs = 0;
    return load;
  }

  /** `perSecond` is the most for each allowed lane. */
  constructor(lanes: Lane[], { perSecond = 10 } = {}) {
    this.#lanes = lanes;
    arrivals.on('request', this.#onArrival);
    this.#running = lanes.map((lane) => this.#run(lane, perSecond * (lane.denied ? DENIED_SHARE : 1)));
  }

  /** All that has happened since the start, or since the last `take`. */
  get report(): Readonly<Report> {
    return this.#report;
  }

  /** Returns the report, and begins another. */
  take() {
    const report = this.#report;
    this.#report = emptyReport();
    return report;
  }

  /** Waits until, in every lane, a request that set out after this call has been served or refused as it should. */
  async settled(deadlineMs = 60_000, lanes = this.#lanes) {
    const since = Date.now();
    await eventually(() => {
      const waiting = lanes.filter((lane) => (this.#lastGood.get(lane) ?? 0) < since);
      assert.deepEqual(waiting, [], `lanes do not work: ${JSON.stringify([waiting, this.#report.failures.at(-1)])}`);
    }, deadlineMs);
  }

  /** Lets the requests in flight end. It may be called again. */
  async stop() {
    this.#stopped = true;
    await Promise.all(this.#running);
    arrivals.off('request', this.#onArrival);
    return this.#report;
  }

  readonly #onArrival = (id: string) => {
    const [load, index] = id.split('-');
    if (load !== this.#id) return;
    const lane = this.#lanes[Number(index)];
    const incident = { lane, from: Date.now(), until: Date.now(), cause: id };
    const earlier = this.#arrived.get(id);
    if (lane.denied) this.#report.admitted.push(incident);
    else if (earlier) this.#report.repeated.push(incident);
    if (earlier !== undefined) this.#arrived.set(id, earlier + 1);
  };

  async #run(lane: Lane, perSecond: number) {
    const caller = lane.caller?.() ?? callerFor(lane);
    const inFlight = new Set<Promise<unknown>>();
    // It does not wait for replies, so that a stall holds up many requests at once.
    for (; !this.#stopped; await sleep((1000 * BURST * (0.5 + Math.random())) / perSecond)) {
      if (inFlight.size > perSecond * MAX_BACKLOG_SECONDS) continue;
      for (let i = 0; i < BURST; i++) {
        const request = this.#request(lane, caller).finally(() => inFlight.delete(request));
        inFlight.add(request);
      }
      if (lane.patient) await Promise.all(inFlight);
    }
    await Promise.all(inFlight);
    caller.close();
  }

  async #request(lane: Lane, caller: Caller) {
    const [id, body, from] = [`${this.#id}-${this.#lanes.indexOf(lane)}-${this.#sent++}`, payload(), Date.now()];
    const incident = (cause: string) => ({ lane, from, until: Date.now(), cause });
    const wentWell = () => this.#lastGood.set(lane, Math.max(from, this.#lastGood.get(lane) ?? 0));
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), TIMEOUT_MS);
    this.#arrived.set(id, 0);
    try {
      const reply = unseal(await caller.send(seal(id, 'caller', body), deadline.signal));
      if (reply.id !== id || !reply.intact || reply.payload !== body) {
        this.#report.crossed.push(incident(`${id} got ${reply.intact ? '' : 'a damaged '}${reply.id.slice(0, 80)}`));
      } else if (!lane.denied) {
        this.#report.served++;
        this.#report.slowestMs = Math.max(this.#report.slowestMs, Date.now() - from);
        this.lastAnswer.set(reply.sender, Date.now());
        wentWell();
      }
    } catch (error) {
      const { message } = error as Error;
      if (!lane.denied) return void this.#report.failures.push(incident(message));
      this.#report.refused++;
      // Any other error means that the request never met the policy.
      if (/^403 |^the connection closed/.test(message)) wentWell();
    } finally {
      clearTimeout(timer);
      this.#arrived.delete(id);
    }
  }
}

const firstOf = (incidents: Incident[]) =>
  incidents
    .slice(0, 10)
    .map(({ lane, from, cause }) => `${new Date(from).toISOString()} ${lane.from} to ${lane.host}: ${cause}`);

/** What must hold in any fault: nothing denied got through, and no request or reply went astray. */
export function assertSafe({ admitted, crossed, repeated }: Report) {
  assert.deepEqual(
    { admitted: firstOf(admitted), crossed: firstOf(crossed), repeated: firstOf(repeated) },
    { admitted: [], crossed: [], repeated: [] },
  );
}

/** The same, and no request failed. */
export function assertFlawless(report: Report) {
  assertSafe(report);
  assert.deepEqual(firstOf(report.failures), []);
  assert.ok(report.served > 0, 'no request was served');
}
