import { test } from 'node:test';
import { needs } from '../../support/tools.ts';
import { passesH2spec } from './h2spec.ts';
import { responseHead, send, serve } from './peers.ts';

function greet({ stream }) {
  stream.respond(responseHead({ length: 12 }));
  send(stream, 'hello, world');
  stream.end();
}

test('the server passes h2spec when it answers whole requests', needs('h2spec'), async (t) => {
  const { port } = await serve(t, (request) => request.outcome.then(() => greet(request)));
  await passesH2spec('127.0.0.1', port);
});

test('the server passes h2spec when it answers at the head', needs('h2spec'), async (t) => {
  await passesH2spec('127.0.0.1', (await serve(t, greet)).port);
});
