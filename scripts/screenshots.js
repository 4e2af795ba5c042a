import { join } from 'node:path';
import { installRig } from './rig.js';
import { build, packageExtension, run } from './steps.js';

build();
installRig();
packageExtension();
const { bundleForNode } = await import('./bundle.js');
await bundleForNode({ screenshots: 'test/vscode/screenshots.ts' }, 'out');
run(process.execPath, [join('out', 'screenshots.cjs'), ...process.argv.slice(2)]);
