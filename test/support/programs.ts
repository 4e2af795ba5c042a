import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { folderWith } from './folders.js';

/** Compiles a C text, with every warning an error, and runs it. */
export function runC(source, flags = []) {
  const cwd = folderWith({ 'main.c': source });
  const strict = ['-std=c99', '-pedantic', '-Wall', '-Wextra', '-Werror', ...flags];
  const compiled = spawnSync('gcc', [...strict, 'main.c', '-lm', '-o', 'main'], { cwd, encoding: 'utf8' });
  if (compiled.status !== 0)
    throw new Error(compiled.error ? `The tests need gcc: ${compiled.error.message}` : compiled.stderr);
  const { status, stdout, stderr } = spawnSync(join(cwd, 'main'), { encoding: 'utf8' });
  const rows =
    stdout
      .split(/^Memory .*\n/m)[1]
      ?.trimEnd()
      .split('\n') ?? [];
  return { status, stdout, stderr, counters: rows.map((row) => row.replace(/ +/g, ' ')).sort() };
}

/** A report's counts, as the rows that an exported program prints. */
export function counterRows({ memories }) {
  return Object.entries(memories)
    .flatMap(([path, { tensors }]) =>
      Object.entries(tensors).map(([name, own]) =>
        [path, name, own.tile, own.reads, own.fills, own.updates, own.drains].join(' '),
      ),
    )
    .sort();
}
