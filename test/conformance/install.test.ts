import { execFileSync } from 'node:child_process';
import { existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { folderWith, ROOT } from '../support/folders.js';

const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(config_(local_)?prefix|package_|lifecycle_)/i.test(name)),
);
const run = (cwd, program, ...args) =>
  execFileSync(program, args, { cwd, env, encoding: 'utf8', maxBuffer: 2 ** 28, stdio: 'pipe' });

function packed() {
  const folder = folderWith();
  // Packing builds again, which would pull the bundles from under the other tests, so it works on a copy.
  const copy = join(folder, 'copy');
  run(folder, 'git', 'clone', '--quiet', ROOT, copy);
  symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'));
  return join(folder, run(copy, 'npm', 'pack', '--pack-destination', folder).trim().split('\n').at(-1));
}

it.each([
  ['npm pack', packed],
  ['a git URL', () => `git+${pathToFileURL(ROOT)}`],
])('does the main job when the last commit is installed from %s', { timeout: 300_000 }, (_, source) => {
  const folder = folderWith({ 'package.json': '{ "private": true }' }, 'examples');
  run(folder, 'npm', 'install', source());
  const report = JSON.parse(
    run(
      folder,
      join('node_modules', '.bin', 'tilewright'),
      'run',
      'resnet18.map',
      '--name',
      'OnTpu',
      '--json',
      '--html',
      'report.html',
    ),
  );
  expect(report).toMatchObject({ macs: 1_814_073_344, search: { proven: true } });
  expect(existsSync(join(folder, 'report.html'))).toBe(true);
});
