import { join } from 'node:path';
import { installPackages } from './packages.js';
import { build, ROOT, run } from './steps.js';

build();
if (process.argv.length === 2 || process.argv.includes('sweep')) installPackages('queue');
if (process.argv.length === 2 || process.argv.includes('host')) installPackages('programs');
const { bundleForNode } = await import('./bundle.js');
await bundleForNode({ bench: 'test/bench/index.ts' }, 'out', { minify: true });
run(process.execPath, ['--expose-gc', join(ROOT, 'out', 'bench.cjs'), ...process.argv.slice(2)]);
