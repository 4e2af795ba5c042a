import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { folderWith, ROOT } from './folders.js';

/** Runs a tool that `npm test` installs. One that is missing is a failure. */
export function tool(command, args, options = {}) {
  const result = spawnSync(command, args, { encoding: 'utf8', timeout: 100_000, ...options });
  if (result.error) throw new Error(`${command}: ${result.error.message}`);
  return result;
}

/** The path of an executable that Debian's compiler builds from a source file. */
export function built(source, ...flags) {
  const path = join(folderWith(), 'program.elf');
  const usual = ['-march=rv32im_zifencei', '-mabi=ilp32', '-ffreestanding', '-nostdlib', '-Wl,--no-relax'];
  const { status, stderr } = tool('riscv64-unknown-elf-gcc', [...usual, ...flags, source, '-o', path]);
  if (status !== 0) throw new Error(stderr);
  return path;
}

export const assembled = (text, ...flags) =>
  built(join(folderWith({ 'program.s': `.globl _start\n_start:\n${text}\n` }), 'program.s'), ...flags);

export const KERNELS = join(ROOT, 'test', 'support', 'kernels.c');

/** A `.map` text that runs a file. `on` is an accelerator of the library's processors, or one that `more` declares. */
export const running = (path, on, settings = '', more = '') => `import "tilewright/processors/picorv32.acc"
import "tilewright/processors/five-stage.acc"
workload P = elf("${path}")
mapping M: P on ${on} { ${settings} }
${more}`;
