import { join } from 'node:path';
import { installCompilers, installRedis, installRig, installRiscvTools, installRtlTools } from './rig.js';
import { build, packageExtension, ROOT, run, tool } from './steps.js';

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

const [mode] = process.argv.slice(2);
build();
if (mode === 'conformance') vitest('conformance');
else if (mode === 'electron') await inElectron();
else {
  tool('eslint', ['.']);
  tool('prettier', ['--check', '.']);
  tool('typescript', [], 'tsc');
  if (process.platform === 'linux') installCompilers();
  installRedis();
  installRtlTools();
  installRiscvTools();
  vitest('unit');
  if (process.platform !== 'linux') await inElectron();
  else {
    installRig();
    packageExtension();
    await bundleSuite();
    vitest('vscode');
  }
}
