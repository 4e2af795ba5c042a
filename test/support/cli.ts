import { spawn, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from './folders.js';

export const CLI = join(ROOT, 'dist', 'cli.cjs');

/** Runs the built command line in a folder. */
export function tilewright(cwd, ...args) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], {
    cwd,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  return { status, stdout, stderr };
}

/** Starts it and goes on. `ended` gives what `tilewright` does, and `stderr` grows meanwhile. */
export function started(cwd, args, { cli = CLI, env = {}, nodeFlags = [] } = {}) {
  const child = spawn(process.execPath, [...nodeFlags, cli, ...args], { cwd, env: { ...process.env, ...env } });
  const own = { child, stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) child[name].setEncoding('utf8').on('data', (text) => (own[name] += text));
  own.ended = new Promise((resolve) =>
    child.on('close', (status) => resolve({ status, stdout: own.stdout, stderr: own.stderr })),
  );
  return own;
}

export function json(cwd, ...args) {
  const { status, stdout, stderr } = tilewright(cwd, ...args, '--json');
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

/** A report without what depends on how its mapping was found or where it is written. */
export function figuresOf(report) {
  const omitted = ['source', 'computeSource', 'search', 'front', 'loops', 'keeps', 'timeline', 'mapping', 'notCosted'];
  return JSON.parse(JSON.stringify(report, (key, value) => (omitted.includes(key) ? undefined : value)));
}
