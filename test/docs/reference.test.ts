import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/folders.js';

const read = (...path) => readFileSync(join(ROOT, ...path), 'utf8');
const captured = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);

const headings = captured(read('docs', 'diagnostics.md'), /^### (.*)$/gm);
const { commands, configuration } = JSON.parse(read('package.json')).contributes;
const settings = [configuration].flat().flatMap(({ properties }) => Object.keys(properties));
const isSeverity = (setting) => setting.startsWith('tilewright.diagnostics.');

it('has a heading for every code in the source', () => {
  const codes = ['language', 'server'].flatMap((base) =>
    readdirSync(join(ROOT, base), { recursive: true })
      .filter((name) => name.endsWith('.ts') && !name.startsWith('generated'))
      .flatMap((name) => captured(read(base, name), /\b(?:(?:fail|warning|advisory)\(|code:)\s*'([^']+)'/g)),
  );
  // One of each way to write a code, so that the search above cannot go blind.
  expect(codes).toEqual(expect.arrayContaining(['duplicate', 'axis-mismatch', 'no-effect', 'refetch', 'overflow']));
  expect(codes.filter((code) => !headings.includes(code))).toEqual([]);
  expect(headings).toEqual([...new Set(headings)]);
});

it('has a heading for every severity setting', () => {
  const codes = settings.filter(isSeverity).map((setting) => setting.split('.').at(-1));
  expect(codes).toContain('refetch');
  expect(codes.filter((code) => !headings.includes(code))).toEqual([]);
});

it('names every command and every other setting', () => {
  const others = settings.filter((setting) => !isSeverity(setting));
  const names = [...commands.map(({ title }) => title), ...others.map((setting) => setting.replace('tilewright.', ''))];
  expect(names.filter((name) => !read('docs', 'editor.md').includes(name))).toEqual([]);
});
