import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/folders.js';
import { problemsOf } from '../support/sources.js';

const blocks = readdirSync(join(ROOT, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .flatMap((name) =>
    [...readFileSync(join(ROOT, 'docs', name), 'utf8').matchAll(/```(acc|map)\n([\s\S]*?)```/g)].map(
      ([, kind, text]) => [name, kind, text],
    ),
  );

it.each(blocks)('%s has a .%s block without errors', (_, kind, text) => {
  expect(problemsOf({ [`block.${kind}`]: text })).toEqual([]);
});
