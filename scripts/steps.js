// What the npm scripts share. It uses nothing but Node, since it runs before anything is installed.
import { spawn, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = join(dirname(fileURLToPath(import.meta.url)), '..');

/** Runs a program in the project's folder, and ends this process if it fails. */
export function run(program, args, options = {}) {
  const { status, error } = spawnSync(program, args, { cwd: ROOT, stdio: 'inherit', ...options });
  if (status === 0) return;
  console.error(`\nFailed: ${[program, ...args].join(' ')}${error ? ` (${error.message})` : ''}`);
  process.exit(status || 1);
}

/** Starts another of these scripts. The function returned waits for it, and ends this process if it failed. */
export function meanwhile(script, ...args) {
  const child = spawn(process.execPath, [join(ROOT, 'scripts', script), ...args], { cwd: ROOT, stdio: 'inherit' });
  const ended = new Promise((resolve) => child.on('exit', resolve));
  return async () => {
    const status = await ended;
    if (status !== 0) process.exit(status || 1);
  };
}

export function npm(args, options) {
  run('npm', args, { shell: process.platform === 'win32', ...options });
}

export function manifestOf(folder) {
  const path = join(folder, 'package.json');
  return existsSync(path) ? JSON.parse(readFileSync(path, 'utf8')) : undefined;
}

/** Runs a development dependency's command. */
export function tool(name, args, command = name) {
  const folder = join(ROOT, 'node_modules', name);
  const { bin } = manifestOf(folder);
  run(process.execPath, [join(folder, typeof bin === 'string' ? bin : bin[command]), ...args]);
}

/** Installs the dependencies unless each is there in its pinned version. */
export function install() {
  const wanted = Object.entries(manifestOf(ROOT).devDependencies);
  if (wanted.every(([name, version]) => manifestOf(join(ROOT, 'node_modules', name))?.version === version)) return;
  npm(['ci', '--ignore-scripts', '--include=dev']);
}

export function build() {
  run(process.execPath, [join(ROOT, 'scripts', 'build.js')]);
}

/** Packages what is built, and returns the file's path. */
export function packageExtension() {
  const path = join(ROOT, `tilewright-${manifestOf(ROOT).version}.vsix`);
  const flags = ['--no-dependencies', '--allow-missing-repository', '--no-rewrite-relative-links'];
  tool('@vscode/vsce', ['package', ...flags, '--out', path], 'vsce');
  return path;
}
