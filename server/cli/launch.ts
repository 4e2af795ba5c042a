#!/usr/bin/env node
// Starts the command line from the code that V8 compiled during the build, which saves a third of a short run.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Script } from 'node:vm';
import { tuneForSearches } from '../jobs/pool.js';

const bundle = fileURLToPath(new URL('commands.cjs', import.meta.url));
export const cache = `${bundle}.${process.platform}-${process.arch}.cache`;

// V8 passes over a cache from another version or from other flags, so the flags come first.
tuneForSearches();
export const script = new Script(
  `(function (exports, require, module, __filename, __dirname) {${readFileSync(bundle, 'utf8')}\n})`,
  {
    filename: bundle,
    cachedData: existsSync(cache) ? readFileSync(cache) : undefined,
  },
);
const own = { exports: {} };
script.runInThisContext()(own.exports, createRequire(bundle), own, bundle, dirname(bundle));
