// Installs what the tests need besides the project's own dependencies: `programs`, or the `editor` after them.
import { installPackages } from './packages.js';
import { installRig } from './rig.js';

const isLinux = process.platform === 'linux';
installPackages('queue', 'rtl', 'programs', ...(isLinux ? ['compilers', 'editor'] : []));
if (isLinux && process.argv[2] === 'editor') installRig();
