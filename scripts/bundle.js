import { build } from 'esbuild';
import { ROOT } from './steps.js';

/** Bundles for Node. The sources find their own folder through `import.meta.url`, which CommonJS lacks. */
export function bundleForNode(entryPoints, outdir, options = {}) {
  return build({
    absWorkingDir: ROOT,
    entryPoints,
    outdir,
    outExtension: { '.js': '.cjs' },
    bundle: true,
    platform: 'node',
    target: 'node20',
    format: 'cjs',
    external: ['vscode', 'mocha', 'playwright-core'],
    define: { 'import.meta.url': '__url' },
    banner: { js: '"use strict";const __url=require("node:url").pathToFileURL(__filename).href;' },
    logLevel: 'warning',
    ...options,
  });
}
