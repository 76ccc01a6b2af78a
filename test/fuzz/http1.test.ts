// Holds the HTTP/1 codec against Node's: whatever we accept, however it is split, llhttp reads the same way, and it
// reads what we write as what we meant.
import assert from 'node:assert/strict';
import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { Http1Client } from '../../src/proxy/http1/client.ts';
import { Http1Server } from '../../src/proxy/http1/server.ts';
import { writeBody, writeBodyEnd, writeRequestHead } from '../../src/proxy/http1/writer.ts';
import {
  accept,
  CLIENT_SETTINGS,
  Recording,
  requestHead,
  responseHead,
  SERVER_SETTINGS,
} from '../proxy/http2/peers.ts';
import { fuzz, inReads, oneOf, readSizes } from '../support/fuzz.ts';
import { request, response, smuggling } from './support/http1-messages.ts';
import { knowsMethod, type Message, pairsOf, readRequests, readResponse } from './support/llhttp.ts';
import { MemoryWire } from './support/memory-wire.ts';

const NEXT = 'GET /next HTTP/1.1\r\nHost: h\r\n\r\n';

const messageOf = ({ head, body, trailers }: Recording): Message => ({
  line: 'status' in head ? `${head.status} ${head.reason}` : `${head.method} ${head.path}${head.query}`,
  headers: pairsOf(head.headers),
  body: body.toString('latin1'),
  trailers: pairsOf(trailers),
});
const outcomeOf = (recording: Recording) => Promise.race([recording.outcome, Promise.resolve('waiting')]);

/** Our server, which answers each request once it is whole: in the same call, or `late`. */
async function serve(text: string, sizes?: number[], late = false) {
  const wire = new MemoryWire();
  const [begun, whole]: Recording[][] = [[], []];
  const acceptor = accept((recording) => {
    const answer = () => recording.stream.respond(responseHead({ ended: true }));
    const onRequestEnd = recording.onRequestEnd.bind(recording);
    const finish = () => (whole.push(recording), late ? process.nextTick(answer) : answer());
    recording.onRequestEnd = (trailers) => (onRequestEnd(trailers), finish());
    begun.push(recording);
    if (recording.head.ended) finish();
  });
  const server = new Http1Server(wire as never, acceptor, SERVER_SETTINGS);
  for (const piece of inReads(text, sizes ?? [Infinity])) {
    wire.receive(piece);
    if (wire.paused) await turn();
  }
  await turn();
  const waits = !wire.closed;
  server.onEnd();
  await turn();
  assert.ok(wire.closed, 'the connection outlives its input');
  server.onClose();
  for (const recording of begun) assert.notEqual(await outcomeOf(recording), 'waiting');
  assert.equal(wire.sent.match(/^HTTP\/1\.1 200 /gm)?.length ?? 0, whole.length);
  return { whole, found: whole.map(messageOf), waits };
}

/** A recorded request, as the next hop gets it. */
function forwarded({ head, body, trailers }: Recording) {
  const wire = new MemoryWire() as never;
  const coding = head.ended ? 'none' : head.length < 0 ? 'chunked' : 'sized';
  writeRequestHead(wire, head, coding);
  writeBody(wire, coding, body, 0, body.length);
  writeBodyEnd(wire, coding, trailers);
  return (wire as MemoryWire).sent;
}

const framingOf = ({ line, body }: Message) => ({ line, body });

fuzz(
  'well-formed pipelined requests are all accepted, and read as llhttp reads them',
  { runs: 200 },
  [fc.array(request, { minLength: 1, maxLength: 3 }), readSizes, fc.boolean()],
  async (requests, sizes, late) => {
    const { found } = await serve(requests.join(''), sizes, late);
    assert.equal(found.length, requests.length);
    assert.deepEqual(found, await readRequests(requests.join('')));
  },
);

fuzz(
  'a damaged request is refused, or ends where llhttp ends it, before and after it is forwarded',
  { runs: 1000, reaches: ['refused', 'accepted', 'trailers', 'swallows the next'] },
  [smuggling(request), readSizes, fc.boolean()],
  async (damaged, sizes, late, reach) => {
    const text = damaged + NEXT;
    const { whole, found, waits } = await serve(text, sizes, late);
    assert.deepEqual((await serve(text)).found, found, 'splitting changed the reading');
    if (found.length === 0 && !waits) return reach('refused');
    if (!found.every(knowsMethod)) return;
    reach(found.at(-1)?.line === 'GET /next' ? 'accepted' : waits ? 'swallows the next' : 'closes');
    if (found[0]?.trailers.length) reach('trailers');
    // llhttp reads no further than a request in HTTP/1.0 that has a tab after its `keep-alive`.
    if (/keep-alive *\t/.test(text)) return;
    const theirs = (await readRequests(text)).slice(0, waits ? Infinity : found.length);
    // `Connection` may name any field as one to drop.
    const compared = /Connection: content/.test(text) ? framingOf : (message) => message;
    assert.deepEqual(found.map(compared), theirs.map(compared));
    assert.deepEqual((await readRequests(whole.map(forwarded).join(''))).map(framingOf), found.map(framingOf));
  },
);

async function fetched(text: string, method: string, sizes?: number[]) {
  const wire = new MemoryWire();
  const owner = { onAvailabilityChange() {}, onConnectionClose() {} };
  const client = new Http1Client(wire as never, owner, CLIENT_SETTINGS);
  const recording = new Recording();
  client.request(requestHead({ method }), recording);
  wire.receive(text, sizes);
  const reusable = client.available;
  if (!wire.closed) client.onEnd();
  client.onClose(undefined);
  const outcome = await outcomeOf(recording);
  assert.notEqual(outcome, 'waiting');
  return { found: outcome === 'end' ? messageOf(recording) : undefined, reusable, recording };
}

fuzz(
  'a damaged response is refused or read as llhttp reads it, and nothing after it reaches the next caller',
  { runs: 800, reaches: ['refused', 'reusable', 'spoilt', 'informational', 'trailers'] },
  [smuggling(response), oneOf('GET', 'GET', 'GET', 'HEAD'), readSizes],
  async (text, method, sizes, reach) => {
    const { found, reusable, recording } = await fetched(text, method, sizes);
    assert.deepEqual((await fetched(text, method)).found, found, 'splitting changed the reading');
    if (!found) return reach('refused');
    reach(reusable ? 'reusable' : 'spoilt');
    if (recording.informational.length > 0) reach('informational');
    if (found.trailers.length > 0) reach('trailers');
    const theirs = await readResponse(text, method);
    const compared = /Connection: content/.test(text) ? framingOf : (message) => message;
    assert.deepEqual(compared(found), theirs && compared(theirs));
    if (!reusable) return;
    assert.equal((await fetched(`${text}H`, method, sizes)).reusable, false, 'a surplus byte went unnoticed');
    assert.equal((await fetched(text.slice(0, -1), method)).found, undefined, 'it ended before its last byte');
  },
);
