// Preloaded by `--leak`, to show that the soak can fail: each connection that a process accepts leaves something behind.
import { subscribe } from 'node:diagnostics_channel';
import fs from 'node:fs';

let connections = 0;

subscribe('net.server.socket', () => {
  const held = [new Array(4096).fill(connections), Buffer.alloc(65_536, 1)];
  setInterval(() => held, 3_600_000).unref();
  if (connections++ % 2 === 0) fs.openSync(process.execPath);
});
