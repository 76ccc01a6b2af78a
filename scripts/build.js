// Bundles src/ into dist/. Each command becomes a chunk that loads on demand.
import fs from 'node:fs';
import { build } from 'esbuild';

// Every sidecar loads these, and as hundreds of files they would cost it memory and time. Other libraries stay in
// node_modules.
const BUNDLED = ['@bufbuild/protobuf', '@grpc/grpc-js', 'commander', 'node-forge', 'pino'];
const { dependencies } = JSON.parse(fs.readFileSync('package.json', 'utf8'));

// An `import` of one of Node's modules runs all its lazy getters: that of `node:http` alone loads a WebSocket client.
const requireBuiltins = {
  name: 'require-builtins',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:/ }, ({ path, kind }) =>
      kind === 'import-statement' ? { path, namespace: 'builtin' } : { path, external: true },
    );
    bundler.onLoad({ filter: /./, namespace: 'builtin' }, ({ path }) => ({
      contents: `module.exports = require('${path}');`,
    }));
  },
};

fs.rmSync('dist', { recursive: true, force: true });
await build({
  entryPoints: { weft: 'src/cli/main.ts', 'password-worker': 'src/gateway/ingress/password-worker.ts' },
  outdir: 'dist',
  bundle: true,
  splitting: true,
  plugins: [requireBuiltins],
  external: [
    ...Object.keys(dependencies).filter((name) => !BUNDLED.includes(name)),
    '@grpc/proto-loader',
    'protobufjs',
  ],
  banner: {
    js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
  },
  // V8 keeps the source in memory. Names stay, for stack traces.
  minifyWhitespace: true,
  lineLimit: 200,
  legalComments: 'linked',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  logLevel: 'warning',
});
await build({
  entryPoints: ['index.html', 'main.ts', 'style.css', 'icon.svg'].map((name) => `src/dashboard/page/${name}`),
  outdir: 'dist/dashboard',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  loader: { '.html': 'copy', '.svg': 'copy' },
  logLevel: 'warning',
});
fs.chmodSync('dist/weft.js', 0o755);
