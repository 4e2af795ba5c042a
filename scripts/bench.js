import { join } from 'node:path';
import { build, ROOT, run } from './steps.js';

build();
const { bundleForNode } = await import('./bundle.js');
await bundleForNode({ bench: 'test/bench/index.ts' }, 'out', { minify: true });
run(process.execPath, ['--expose-gc', join(ROOT, 'out', 'bench.cjs'), ...process.argv.slice(2)]);
