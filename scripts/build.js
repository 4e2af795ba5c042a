import { chmodSync, copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { install, ROOT, tool } from './steps.js';

install();
tool('langium-cli', ['generate'], 'langium');

const { build } = await import('esbuild');
const { bundleForNode } = await import('./bundle.js');
const minify = !process.argv.includes('--debug');
const options = { minify, sourcemap: !minify };

// The command line starts faster without the language server in its bundle, so it loads that from beside itself.
const serverApart = {
  name: 'server-apart',
  setup: (plugin) => plugin.onResolve({ filter: /lsp\/main\.js$/ }, () => ({ path: './server.cjs', external: true })),
};

await Promise.all([
  bundleForNode({ cli: 'server/cli/main.ts' }, 'dist', { ...options, plugins: [serverApart] }),
  bundleForNode(
    { server: 'server/lsp/main.ts', worker: 'server/jobs/worker.ts', extension: 'client/extension.ts' },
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
chmodSync(join(ROOT, 'dist', 'cli.cjs'), 0o755);
copyFileSync(join(ROOT, 'node_modules', 'highs', 'build', 'highs.wasm'), join(ROOT, 'dist', 'highs.wasm'));
