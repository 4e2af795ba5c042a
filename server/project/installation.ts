import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

function findRoot(from: string): string {
  return existsSync(join(from, 'language', 'library')) || from === dirname(from) ? from : findRoot(dirname(from));
}

const ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));

/** Where the package's own files are, whether it runs from its bundles or from source. */
export const INSTALLATION = {
  library: join(ROOT, 'language', 'library'),
  diagnosticsPage: join(ROOT, 'docs', 'diagnostics.md'),
  worker: join(ROOT, 'dist', 'worker.cjs'),
  manifest: join(ROOT, 'package.json'),
  panelScript: join(ROOT, 'dist', 'panel.js'),
  panelStyle: join(ROOT, 'dist', 'panel.css'),
};
