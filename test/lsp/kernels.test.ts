import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { folderWith, ROOT } from '../support/folders.js';
import { errorsIn, startServer } from '../support/lsp.js';

const read = (name) => readFileSync(join(ROOT, 'examples', 'instructions', name), 'utf8');
const [core, dot] = [read('core.acc'), read('dot-product.map')];
let server;

beforeAll(async () => {
  server = await startServer(folderWith({ 'core.acc': core, 'dot.map': dot }));
  await server.write('core.acc');
});
afterAll(() => server.stop());

async function labelsAfter(old, typed) {
  const text = dot.replace(old, typed);
  const lines = text.slice(0, text.indexOf('|')).split('\n');
  await server.write('dot.map', text.replace('|', ''));
  const position = { line: lines.length - 1, character: lines.at(-1).length };
  return (await server.ask('completion', 'dot.map', { position })).items.map(({ label }) => label);
}

it.each([
  ['add(r[4], r[5]) -> r[4]', '|', ['mac', 'add', 'load', 'store', 'for']],
  ['add(r[4], r[5]) -> r[4]', 'add(|', ['rf.r', 'dram']],
  ['add(r[4], r[5]) -> r[4]', 'add() on |', ['arithmetic.alu', 'access.unit']],
  ['-> r[j]', '-> r[|', ['j', 'i', 'length']],
])('completes "%s" changed to "%s"', async (old, typed, labels) => {
  expect(await labelsAfter(old, typed)).toEqual(labels);
});

it('keeps a syntax error in a kernel to its line, and the outline whole', async () => {
  const diagnostics = await server.write('dot.map', dot.replace('add(r[4], r[5])', 'add(r[4], r[5]'));
  expect(errorsIn(diagnostics)).toHaveLength(1);
  const symbols = await server.ask('documentSymbol', 'dot.map');
  expect(symbols.map(({ name }) => name)).toEqual(['DotProduct', 'dot', 'extrapolated', 'buffers']);
});

it("renames a kernel's counter, and a memory in the kernels that use it", async () => {
  expect(errorsIn(await server.write('dot.map', dot))).toEqual([]);
  const renamed = async (name, marked, newName) =>
    server.edited(await server.askAt('rename', name, marked, { newName }));
  expect((await renamed('dot.map', 'for |j < 2', 'turn'))['dot.map']).toBe(dot.replace(/\bj\b/g, 'turn'));
  expect(await renamed('core.acc', '|dram: Dram', 'main')).toEqual({
    'core.acc': core.replace(/\bdram\b/g, 'main'),
    'dot.map': dot.replace(/\bdram\b/g, 'main'),
  });
});

it.each([
  ['core.acc', 'registers = [|r]'],
  ['dot.map', '-> |r[j]'],
])('renames a register from %s', async (name, marked) => {
  expect(server.edited(await server.askAt('rename', name, marked, { newName: 'x' }))).toEqual({
    'core.acc': core.replace('[r]', '[x]'),
    'dot.map': dot.replace(/\br\[/g, 'x['),
  });
});

it('goes from a register to its declaration', async () => {
  const [found] = [await server.askAt('definition', 'dot.map', '-> |r[j]')].flat();
  const { line, character } = (found.targetSelectionRange ?? found.range).start;
  expect(core.split('\n')[line].slice(character)).toMatch(/^r\], depth/);
});

it('answers a hover at every word, and gives lenses, hints and actions', async () => {
  await server.write('dot.map', dot);
  for (const [name, text] of [
    ['dot.map', dot],
    ['core.acc', core],
  ]) {
    for (const [line, code] of text.split('\n').entries())
      for (const { index } of code.matchAll(/[a-z]\w*/gi))
        await server.ask('hover', name, { position: { line, character: index } });
  }
  expect(await server.hover('dot.map', 'kernel |DotProduct')).toContain('3,000,002 instructions');
  const range = { start: { line: 0, character: 0 }, end: { line: 30, character: 0 } };
  await server.ask('inlayHint', 'dot.map', { range });
  await server.ask('codeAction', 'dot.map', { range, context: { diagnostics: [] } });
  expect(JSON.stringify(await server.ask('codeLens', 'dot.map'))).toContain('8,250,018');
});
