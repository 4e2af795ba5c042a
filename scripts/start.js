import { join, relative } from 'node:path';
import { build, packageExtension, ROOT, run } from './steps.js';

const REPORT = join('out', 'resnet18.html');

build();
const extension = relative(ROOT, packageExtension());
console.log('\nExploring ResNet-18…\n');
run(process.execPath, [
  join('dist', 'cli.cjs'),
  'run',
  join('examples', 'resnet18.map'),
  '--name',
  'OnTpu',
  '--html',
  REPORT,
  '--force',
]);
console.log(`
The report, for any browser:  ${REPORT}
Install the extension:        code --install-extension ${extension}
                              (or "Extensions: Install from VSIX…" in VS Code's palette)
Then open examples/conv.map.`);
