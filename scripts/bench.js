import { join } from 'node:path';
import { installRedis, installRiscvTools } from './rig.js';
import { build, ROOT, run } from './steps.js';

build();
if (process.argv.length === 2 || process.argv.includes('sweep')) installRedis();
if (process.argv.length === 2 || process.argv.includes('host')) installRiscvTools();
const { bundleForNode } = await import('./bundle.js');
await bundleForNode({ bench: 'test/bench/index.ts' }, 'out', { minify: true });
run(process.execPath, ['--expose-gc', join(ROOT, 'out', 'bench.cjs'), ...process.argv.slice(2)]);
