import { createHash } from 'node:crypto';
import { appendFileSync, chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { noticesOf } from './notices.js';
import { install, ROOT, run, tool } from './steps.js';

install();
tool('langium-cli', ['generate'], 'langium');

const { build } = await import('esbuild');
const { bundleForNode } = await import('./bundle.js');
const minify = !process.argv.includes('--debug');
const options = { minify, sourcemap: !minify, metafile: true };

// The command line starts faster without the language server and the queue, so it loads those from beside itself.
const apart = {
  name: 'apart',
  setup(plugin) {
    plugin.onResolve({ filter: /lsp\/main\.js$/ }, () => ({ path: './server.cjs', external: true }));
    plugin.onResolve({ filter: /queue\/main\.js$/ }, () => ({ path: './queue.cjs', external: true }));
  },
};

// V8 would take the old cache for any new bundle of the same length.
rmSync(join(ROOT, 'dist', `commands.cjs.${process.platform}-${process.arch}.cache`), { force: true });
const bundles = await Promise.all([
  // launch.ts runs this as a script, which has `require` but no `import()`.
  bundleForNode({ commands: 'server/cli/main.ts' }, 'dist', {
    ...options,
    plugins: [apart],
    supported: { 'dynamic-import': false },
  }),
  // BullMQ can use other clients and databases too.
  bundleForNode({ queue: 'server/jobs/queue/main.ts' }, 'dist', {
    ...options,
    external: ['pg', '@valkey/valkey-glide'],
  }),
  bundleForNode(
    {
      cli: 'server/cli/launch.ts',
      server: 'server/lsp/main.ts',
      worker: 'server/jobs/worker.ts',
      extension: 'client/extension.ts',
    },
    'dist',
    options,
  ),
  build({
    ...options,
    absWorkingDir: ROOT,
    entryPoints: { panel: 'media/main.ts' },
    outdir: 'dist',
    bundle: true,
    format: 'iife',
    target: 'es2022',
    logLevel: 'warning',
  }),
]);
writeFileSync(join(ROOT, 'dist', 'notices.txt'), noticesOf(bundles.map(({ metafile }) => metafile)));
chmodSync(join(ROOT, 'dist', 'cli.cjs'), 0o755);

const solver = readFileSync(join(ROOT, 'node_modules', 'highs', 'build', 'highs.wasm'));
writeFileSync(join(ROOT, 'dist', 'highs.wasm'), solver);
// The worker's digest is the engine's version, so it must change with the solver too.
appendFileSync(
  join(ROOT, 'dist', 'worker.cjs'),
  `// highs.wasm ${createHash('sha256').update(solver).digest('hex')}\n`,
);

const typical = ['run', 'examples/conv.map', '--name', 'LeastEnergy'];
run(process.execPath, [join(ROOT, 'scripts', 'code-cache.js'), ...typical], { stdio: ['ignore', 'ignore', 'inherit'] });
