import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { describe, test, type TestContext } from 'node:test';
import pino from 'pino';
import { FileSource } from '../../../src/controlplane/sources/files.ts';
import { Store } from '../../../src/controlplane/store/store.ts';
import { eventually } from '../../support/eventually.ts';

const service = (name: string, port = 80) =>
  `{apiVersion: v1, kind: Service, metadata: {name: ${name}}, spec: {ports: [{port: ${port}}]}}\n`;

function setUp(t: TestContext, files: Record<string, string>) {
  const root = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-files-'));
  t.after(() => fs.rmSync(root, { recursive: true }));
  const at = (name: string) => path.join(root, name);
  const write = (name: string, text: string) => {
    fs.mkdirSync(path.dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), text);
  };
  for (const [name, text] of Object.entries(files)) write(name, text);
  const store = new Store({ local: true });
  const logged: string[] = [];
  const states: string[] = [];
  store.onChange(() =>
    states.push(
      store
        .table('Service')
        .all()
        .map(({ metadata, spec }) => `${metadata.name}:${spec.ports?.[0].port}`)
        .join(),
    ),
  );
  return {
    at,
    write,
    states,
    logged,
    becomes: (state: string) => eventually(() => assert.equal(states.at(-1), state)),
    logs: (pattern: RegExp) => eventually(() => assert.match(logged.join('\n'), pattern)),
    start: async (...names: string[]) => {
      const log = pino({}, { write: (line) => logged.push(JSON.parse(line).msg) });
      const source = await FileSource.start({ paths: names.map(at), source: store.addSource(), log });
      t.after(() => source.stop());
    },
  };
}

describe('the file source', { concurrency: true }, () => {
  test('follows new, renamed-over and removed files', async (t) => {
    const { at, write, start, becomes } = setUp(t, { 'd/a.yaml': service('a'), 'd/notes.txt': '{' });
    await start('d');
    write('d/b.yml', service('b'));
    await becomes('a:80,b:80');
    write('next', service('a', 81));
    fs.renameSync(at('next'), at('d/a.yaml'));
    await becomes('a:81,b:80');
    fs.rmSync(at('d/b.yml'));
    await becomes('a:81');
  });

  test('follows a symlink swap', async (t) => {
    const { at, start, becomes } = setUp(t, { 'v1/a.yaml': service('a'), 'v2/a.yaml': service('a', 81) });
    fs.symlinkSync('v1', at('current'));
    await start('current/a.yaml');
    fs.symlinkSync('v2', at('next'));
    fs.renameSync(at('next'), at('current'));
    await becomes('a:81');
  });

  test('follows a directory that is made anew', async (t) => {
    const { at, write, start, becomes } = setUp(t, { 'd/a.yaml': service('a') });
    await start('d');
    fs.rmSync(at('d'), { recursive: true });
    await becomes('');
    write('d/a.yaml', service('b'));
    await becomes('b:80');
  });

  test('a file that is renamed, or emptied and written, never lapses', async (t) => {
    const { at, write, start, becomes, states } = setUp(t, { 'd/a.yaml': service('a') });
    await start('d');
    fs.renameSync(at('d/a.yaml'), at('d/b.yaml'));
    write('d/b.yaml', '');
    write('d/b.yaml', service('a', 81));
    await becomes('a:81');
    assert.deepEqual(states, ['a:80', 'a:81']);
    write('d/b.yaml', '');
    await becomes('');
  });

  test('a broken file is named and keeps its content, while others apply', async (t) => {
    const { write, start, becomes, logs } = setUp(t, { 'd/a.yaml': service('a') });
    await start('d');
    write('d/a.yaml', `${service('c')}---\n${service('a', 70000)}`);
    await logs(/a\.yaml:3: error: Service default\/a: spec\.ports\[0\]\.port/);
    write('d/b.yaml', service('b'));
    await becomes('a:80,b:80');
    write('d/a.yaml', service('a', 81));
    await becomes('a:81,b:80');
  });

  test('at start a broken or missing file is an error', async (t) => {
    const { start } = setUp(t, { 'a.yaml': 'kind: [unclosed' });
    await assert.rejects(start('a.yaml'), { name: 'InputError', message: /a\.yaml:1: error/ });
    await assert.rejects(start('b.yaml'), { name: 'InputError', message: /b\.yaml: no such file/ });
  });

  test('of two duplicates the later applies, and the other returns when it goes', async (t) => {
    const { at, start, becomes, logs } = setUp(t, { 'd/a.yaml': service('a'), 'd/b.yaml': service('a', 81) });
    await start('d');
    await becomes('a:81');
    await logs(/b\.yaml:1: warning: Service default\/a: duplicate of .*a\.yaml:1/);
    fs.rmSync(at('d/b.yaml'));
    await becomes('a:80');
  });
});
