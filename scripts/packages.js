// The programs from the system's packages that the tests use.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { run } from './steps.js';

export function onPath(...names) {
  return names
    .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
    .find(existsSync);
}

export function chromiumPath() {
  return process.env.CHROMIUM ?? onPath('chromium', 'chromium-browser', 'google-chrome');
}

/** Debian's packages by what they are for, and whether each is there. */
const PACKAGES = {
  // For exported C, and for code-server's native parts.
  compilers: () => ({ 'build-essential': onPath('gcc') && onPath('g++') && onPath('make') }),
  editor: () => ({ chromium: chromiumPath(), ripgrep: onPath('rg'), python3: onPath('python3') }),
  queue: () => ({ 'redis-server': onPath('redis-server') }),
  rtl: () => ({ iverilog: onPath('iverilog'), verilator: onPath('verilator'), yosys: onPath('yosys') }),
  programs: () => ({
    'gcc-riscv64-unknown-elf': onPath('riscv64-unknown-elf-gcc'),
    'qemu-user': onPath('qemu-riscv32'),
    'gdb-multiarch': onPath('gdb-multiarch'),
  }),
};

export function installPackages(...purposes) {
  const wanted = purposes.flatMap((purpose) => Object.entries(PACKAGES[purpose]()));
  const missing = wanted.flatMap(([name, isThere]) => (isThere ? [] : name));
  if (missing.length === 0) return;
  if (process.getuid?.() !== 0 || !onPath('apt-get')) {
    console.error(`The tests need these packages: ${missing.join(' ')}. Install them, then run the tests again.`);
    process.exit(1);
  }
  console.log(`Installing ${missing.join(' ')}`);
  const options = {
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
    stdio: ['ignore', 'ignore', 'inherit'],
  };
  run('apt-get', ['update', '-qq'], options);
  run('apt-get', ['install', '-y', '-qq', '--no-install-recommends', ...missing], options);
}
