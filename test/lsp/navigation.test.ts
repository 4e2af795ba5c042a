import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { contractServer } from '../support/contract-server.js';
import { errorsIn } from '../support/lsp.js';

const { server, conv, npu } = contractServer();
const lineAt = (uri, { start }) =>
  readFileSync(fileURLToPath(uri), 'utf8').split('\n')[start.line].slice(start.character);

it.each([
  ['conv.map', 'keep W in buf|fer', 'npu.acc', 'buffer: Memory'],
  ['conv.map', 'keep W in pe.r|f', 'npu.acc', 'rf: RegisterFile'],
  ['conv.map', 'across ro|w', 'npu.acc', 'row < rows'],
  ['conv.map', 'buffer|Size = [', 'npu.acc', 'bufferSize = 16 KiB'],
  ['conv.map', 'for |p by 4', 'conv.map', 'p < 14'],
  ['conv.map', 'keep |W in buffer', 'conv.map', 'W[32'],
  ['conv.map', '"./np|u.acc"', 'npu.acc', '// The energies'],
  ['npu.acc', 'dram: Mem|ory', 'prelude.acc', 'Memory'],
  ['npu.acc', 'band|width = 8', 'prelude.acc', 'bandwidth:'],
])('goes from %s at "%s" to its definition in %s', async (name, marked, target, text) => {
  const [{ targetUri, targetSelectionRange }] = await server.askAt('definition', name, marked);
  expect([targetUri.split('/').at(-1), lineAt(targetUri, targetSelectionRange).slice(0, text.length)]).toEqual([
    target,
    text,
  ]);
});

it('finds the uses of a rank, and none in comments', async () => {
  const uses = await server.askAt('references', 'conv.map', 'for |k by 16', { context: { includeDeclaration: false } });
  expect(uses.map(({ range }) => range.start.line + 1)).toEqual([10, 10, 15, 19, 21, 39]);
});

describe('renaming', () => {
  const rename = async (name, marked, newName) =>
    server.edited(await server.askAt('rename', name, marked, { newName }));

  it('changes a part in every file, opened or not, and leaves comments alone', async () => {
    const fused = server.textOf('fused.map');
    const inCode = (text) => text.replace(/\/\/.*|\bbuffer\b/g, (match) => (match === 'buffer' ? 'sram' : match));
    expect(await rename('conv.map', 'keep W in buf|fer', 'sram')).toEqual({
      'npu.acc': inCode(npu),
      'conv.map': inCode(conv),
      'fused.map': inCode(fused),
    });
  });

  it.each([
    ['conv.map', 'for |k by 16', 'out channel'],
    ['conv.map', 'keep |W in buffer', 'filter'],
    ['conv.map', 'compute co|nv on pe.mac //', 'first'],
    ['npu.acc', 'ro|ws = 8', 'height'],
    ['npu.acc', 'r|ow < rows', 'y'],
    ['npu.acc', 'accelerator N|pu', 'Chip'],
    ['npu.acc', 'r|f: RegisterFile', 'registers2'],
  ])('in %s at "%s" to "%s" keeps the cost', async (name, marked, newName) => {
    const texts = await rename(name, marked, newName);
    expect(texts['conv.map']).toContain(newName);
    await server.write('npu.acc', texts['npu.acc'] ?? npu);
    expect(errorsIn(await server.write('conv.map', texts['conv.map']))).toEqual([]);
    expect(await server.hover('conv.map', 'mapping By|Hand')).toContain('3.103 µJ');
  });

  it.each([
    ['dram: Mem|ory', 'Store', 'belongs to the library'],
    ['dr|am: Memory', 'buffer', 'There is a buffer already'],
  ])('at "%s" to %s is refused', async (marked, newName, why) => {
    await expect(rename('npu.acc', marked, newName)).rejects.toThrow(why);
  });
});

it('outlines and folds a file', async () => {
  const outline = (symbols) =>
    symbols.map(({ name, children }) => (children.length > 0 ? { [name]: outline(children) } : name));
  expect(outline(await server.ask('documentSymbol', 'conv.map'))).toEqual([
    { Conv: ['I', 'W', 'O', 'conv'] },
    'ByHand',
    'Sketch',
    'LeastEnergy',
    'Sizing',
  ]);
  expect(outline(await server.ask('documentSymbol', 'npu.acc'))).toEqual([
    { ProcessingElement: ['rf', 'mac'] },
    { Npu: ['dram', 'buffer', 'pe'] },
  ]);
  expect(await server.ask('foldingRange', 'conv.map')).toContainEqual(
    expect.objectContaining({ startLine: 12, endLine: 25 }),
  );
});

it('colours names by what they are', async () => {
  const { data } = await server.ask('semanticTokens/full', 'conv.map');
  const { tokenTypes } = server.capabilities.semanticTokensProvider.legend;
  const kinds = new Map();
  for (let [i, line, column] = [0, 0, 0]; i < data.length; i += 5) {
    [line, column] = [line + data[i], (data[i] === 0 ? column : 0) + data[i + 1]];
    kinds.set(`${line}:${column}`, tokenTypes[data[i + 3]]);
  }
  const kindAt = (marked) => kinds.get(Object.values(server.positionOf('conv.map', marked)).join(':'));
  expect(['for |k by', 'keep |W in', 'across |row', 'compute |conv'].map(kindAt)).toEqual([
    'typeParameter',
    'variable',
    'enumMember',
    'function',
  ]);
});

it('formats a document, and leaves a broken one alone', async () => {
  const format = async (text) => {
    await server.write('conv.map', text);
    const edits = await server.ask('formatting', 'conv.map', { options: { tabSize: 2, insertSpaces: true } });
    return server.edited({ changes: { [server.uriOf('conv.map')]: edits } })['conv.map'];
  };
  const tidy = await format(conv);
  expect(await format(`\n${tidy.replace(/^ +/gm, '').replaceAll('\n\n', '\n\n \n').trimEnd()}`)).toBe(tidy);
  expect(await format('mapping   M: {')).toBe('mapping   M: {');
});
