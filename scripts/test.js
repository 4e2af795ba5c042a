import { join } from 'node:path';
import { build, meanwhile, packageExtension, ROOT, run, tool } from './steps.js';

const vitest = (project) => tool('vitest', ['run', '--project', project]);

async function bundleSuite() {
  const { bundleForNode } = await import('./bundle.js');
  await bundleForNode({ suite: 'test/vscode/suite/index.ts' }, 'out');
}

async function inElectron() {
  await bundleSuite();
  run(process.execPath, [join(ROOT, 'test', 'vscode', 'electron.js')], {
    env: { ...process.env, TILEWRIGHT_STORE: 'off' },
  });
}

async function everything() {
  const programs = meanwhile('prepare-tests.js', 'programs');
  build();
  tool('eslint', ['.']);
  tool('prettier', ['--check', '.']);
  tool('typescript', [], 'tsc');
  await programs();
  const editor = meanwhile('prepare-tests.js', 'editor');
  vitest('unit');
  await editor();
  if (process.platform !== 'linux') return inElectron();
  packageExtension();
  await bundleSuite();
  vitest('vscode');
}

const [mode] = process.argv.slice(2);
if (mode) build();
if (mode === 'conformance') vitest('conformance');
else if (mode === 'electron') await inElectron();
else await everything();
