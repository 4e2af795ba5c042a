// A real VS Code for Linux machines without a display: code-server, driven through Chromium.
import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { npm, run } from './steps.js';

/** The last release for Node 20. It is VS Code 1.100.3. */
const CODE_SERVER = '4.100.3';
const RIG = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tilewright', `code-server-${CODE_SERVER}`);

export const CODE_SERVER_ENTRY = join(RIG, 'node_modules', 'code-server', 'out', 'node', 'entry.js');

export function onPath(...names) {
  return names
    .flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)))
    .find(existsSync);
}

export function chromiumPath() {
  return process.env.CHROMIUM ?? onPath('chromium', 'chromium-browser', 'google-chrome');
}

/** `wanted` says for each package whether it is there. */
function installSystemPackages(wanted) {
  const missing = Object.keys(wanted).filter((name) => !wanted[name]);
  if (missing.length === 0) return;
  if (process.getuid?.() !== 0 || !onPath('apt-get')) {
    console.error(`The tests need these packages: ${missing.join(' ')}. Install them, then run the tests again.`);
    process.exit(1);
  }
  run('apt-get', ['update', '-qq']);
  run('apt-get', ['install', '-y', '-qq', ...missing], { env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } });
}

/** For the tests of exported C, and for code-server's native parts. */
export function installCompilers() {
  installSystemPackages({ 'build-essential': onPath('gcc') && onPath('g++') && onPath('make') });
}

/** For the tests of the queue, which start a server of their own. */
export function installRedis() {
  installSystemPackages({ 'redis-server': onPath('redis-server') });
}

/** For the tests of exported SystemVerilog, which simulate, lint and synthesise it. */
export function installRtlTools() {
  installSystemPackages({ iverilog: onPath('iverilog'), verilator: onPath('verilator'), yosys: onPath('yosys') });
}

/** For the tests of programs, which build them, run them in QEMU and debug them. */
export function installRiscvTools() {
  installSystemPackages({
    'gcc-riscv64-unknown-elf': onPath('riscv64-unknown-elf-gcc'),
    'qemu-user': onPath('qemu-riscv32'),
    'gdb-multiarch': onPath('gdb-multiarch'),
  });
}

/** code-server's own install script downloads binaries, so this builds the few native parts that the tests need. */
export function installRig() {
  installCompilers();
  installSystemPackages({ chromium: chromiumPath(), ripgrep: onPath('rg'), python3: onPath('python3') });
  if (existsSync(join(RIG, 'ready'))) return;
  rmSync(RIG, { recursive: true, force: true });
  mkdirSync(RIG, { recursive: true });
  writeFileSync(join(RIG, 'package.json'), '{ "private": true }\n');
  // Under `npm test` the environment points npm at this project.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(config_(local_)?prefix|package_|lifecycle_)/i.test(name)),
  );
  npm(['install', '--save-exact', '--ignore-scripts', `code-server@${CODE_SERVER}`], { cwd: RIG, env });
  npm(['rebuild', 'argon2'], { cwd: RIG, env: { ...env, npm_config_build_from_source: 'true' } });
  const cwd = join(RIG, 'node_modules', 'code-server', 'lib', 'vscode');
  npm(['install', '--omit=dev', '--ignore-scripts'], { cwd, env });
  const ripgrep = join(cwd, 'node_modules', '@vscode', 'ripgrep', 'bin');
  mkdirSync(ripgrep, { recursive: true });
  for (const [target, link] of [
    ['node_modules', join(cwd, 'node_modules.asar')],
    [onPath('rg'), join(ripgrep, 'rg')],
  ]) {
    rmSync(link, { recursive: true, force: true });
    symlinkSync(target, link);
  }
  npm(['rebuild', '@vscode/spdlog', 'native-watchdog'], { cwd, env });
  writeFileSync(join(RIG, 'ready'), '');
}
