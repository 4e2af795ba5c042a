import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

function findRoot(from) {
  return existsSync(join(from, 'langium-config.json')) ? from : findRoot(dirname(from));
}

export const ROOT = findRoot(dirname(fileURLToPath(import.meta.url)));

const made = [];
process.on('exit', () => made.forEach((folder) => rmSync(folder, { recursive: true, force: true })));

/** A temporary folder with these files, on top of a copy of one of the project's folders. */
export function folderWith(files = {}, base = undefined) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'tilewright ')));
  made.push(folder);
  if (base) cpSync(join(ROOT, base), folder, { recursive: true });
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** The paths of the examples' and the library's source files. */
export const shippedSources = () =>
  ['examples', 'language/library'].flatMap((base) =>
    readdirSync(join(ROOT, base), { recursive: true })
      .filter((name) => /\.(acc|map)$/.test(name))
      .map((name) => join(ROOT, base, name)),
  );

/** The examples that lie in no subfolder, by name. An editor checks its whole workspace, so the others would only cost time. */
export const FIRST_EXAMPLES = Object.fromEntries(
  readdirSync(join(ROOT, 'examples'))
    .filter((name) => /\.(acc|map)$/.test(name))
    .map((name) => [name, readFileSync(join(ROOT, 'examples', name))]),
);
