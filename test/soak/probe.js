// Preloaded into each process of the soak's mesh. At SIGUSR2 it writes what the process holds to a file of its own.
import fs from 'node:fs';
import path from 'node:path';
import v8 from 'node:v8';

const MB = 1024 * 1024;
const timer = setTimeout(() => {});
clearTimeout(timer);

process.on('SIGUSR2', () => {
  // This collects all garbage first. Unlike `getActiveResourcesInfo`, it sees the timers that keep no process alive.
  const timers = v8.queryObjects(timer.constructor, { format: 'count' });
  const { heapUsed, external, rss } = process.memoryUsage();
  const descriptors = fs.readdirSync('/dev/fd').length;
  const sample = { heap: heapUsed / MB, buffers: external / MB, resident: rss / MB, descriptors, timers };
  fs.writeFileSync(path.join(String(process.env.SOAK_SAMPLES), String(process.pid)), JSON.stringify(sample));
});
