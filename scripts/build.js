// Bundles src/ into dist/. Each command becomes a chunk that loads on demand; libraries stay in node_modules.
import fs from 'node:fs';
import { build } from 'esbuild';

fs.rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: { weft: 'src/cli/main.ts' },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  logLevel: 'warning',
});
await build({
  entryPoints: ['index.html', 'icon.svg'].map((name) => `src/dashboard/page/${name}`),
  outdir: 'dist/dashboard',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  loader: { '.html': 'copy', '.svg': 'copy' },
  logLevel: 'warning',
});
fs.chmodSync('dist/weft.js', 0o755);
