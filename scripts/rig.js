// A real VS Code for Linux machines without a display: code-server, driven through Chromium.
import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { installPackages, onPath } from './packages.js';
import { npm } from './steps.js';

/** The last release for Node 20. It is VS Code 1.100.3. */
const CODE_SERVER = '4.100.3';
const RIG = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tilewright', `code-server-${CODE_SERVER}`);

export const CODE_SERVER_ENTRY = join(RIG, 'node_modules', 'code-server', 'out', 'node', 'entry.js');

/** code-server's own install script downloads binaries, so this builds the few native parts that the tests need. */
export function installRig() {
  installPackages('compilers', 'editor');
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
