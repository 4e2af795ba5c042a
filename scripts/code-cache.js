// Runs the built command line with these arguments, and saves all that V8 has compiled of it by the end.
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const { cache, script } = createRequire(import.meta.url)('../dist/cli.cjs');
process.on('exit', () => writeFileSync(cache, script.createCachedData()));
