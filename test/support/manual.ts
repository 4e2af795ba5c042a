import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './folders.js';

/** Each page, with its code blocks. */
export const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)]
  .filter((name) => name.endsWith('.md'))
  .map((name) => {
    const text = readFileSync(join(ROOT, name), 'utf8');
    const blocks = [...text.matchAll(/^```(\w*)\n([\s\S]*?)^```/gm)].map(([, kind, code]) => ({ kind, code }));
    // A block whose first line is a file's name is that file, for the rest of its page.
    const files = blocks.flatMap(
      ({ code }) =>
        /^\/\/ ([\w-]+\.\w+)\n/
          .exec(code)
          ?.slice(1)
          .map((file) => [file, code]) ?? [],
    );
    return { name, text, blocks, files: Object.fromEntries(files) };
  });
