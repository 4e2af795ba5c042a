import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { contractServer } from '../support/contract-server.js';
import { errorsIn } from '../support/lsp.js';
import { onnxModel } from '../support/onnx.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const { server, folder, conv, npu } = contractServer({
  'named.onnx': onnxModel({ inputs: { x: [1, 8] }, weights: { w: [8, 4] }, nodes: [['Gemm', ['x', 'w'], MARKUP]] }),
});
const EVERYTHING = { range: { start: { line: 0, character: 0 }, end: { line: 999, character: 0 } } };

const hintsOf = async (name) =>
  Object.fromEntries(
    (await server.ask('inlayHint', name, EVERYTHING)).map(({ position, label }) => [position.line + 1, label]),
  );
const firstLens = async () => (await server.ask('codeLens', 'conv.map'))[0].command.title;
const configure = (tilewright) =>
  server.connection.sendNotification('workspace/didChangeConfiguration', { settings: { tilewright } });

describe('inlay hints', () => {
  it('stand on each line of a fixed mapping', async () => {
    const hints = await hintsOf('conv.map');
    expect(Object.keys(hints).map(Number)).toEqual(Array.from({ length: 13 }, (_, i) => 14 + i));
    expect(hints[17]).toBe('→ 4 trips · k 16 × c 12 × p 4 × q 14 × r 3 × s 3');
    // Each of the 32 × 12 × 3 × 3 weights is filled once: 3,456 B.
    expect(hints[16]).toBe('1.688 KiB · 10.5% · moves 3.375 KiB');
    // 677,376 MACs in 14,112 cycles on 64 units.
    expect(hints[26]).toBe('14,112 cycles · 75% of the units');
  });

  it('move with their lines', async () => {
    const before = await hintsOf('conv.map');
    await server.write('conv.map', `\n\n${conv}`);
    expect(await hintsOf('conv.map')).toEqual(
      Object.fromEntries(Object.entries(before).map(([line, label]) => [Number(line) + 2, label])),
    );
  });

  it('can be turned off', async () => {
    await configure({ inlayHints: { enabled: false } });
    expect(await hintsOf('conv.map')).toEqual({});
    await configure({});
  });
});

it("shows the totals' change since the files were saved", async () => {
  const dearer = npu.replace('0.25 pJ }', '0.75 pJ }');
  await server.write('npu.acc', dearer);
  // 677,376 × 0.5 pJ more, of 3,103,365 pJ.
  expect(await firstLens()).toMatch(/since saved: energy \+10\.9%$/);
  writeFileSync(join(folder, 'npu.acc'), dearer);
  expect(await firstLens()).not.toContain('since saved');
  writeFileSync(join(folder, 'npu.acc'), npu);
});

it('gives a cost diagnostic the severity that the user sets, and a link to its entry', async () => {
  const idle = async () => {
    const all = await server.write('conv.map', conv.replace('parallel c in 8 across col', 'for c'));
    return all.filter(({ code }) => code === 'idle-units');
  };
  expect(await idle()).toMatchObject([
    { severity: 3, codeDescription: { href: expect.stringMatching(/diagnostics\.md#idle-units$/) } },
  ]);
  await configure({ diagnostics: { 'idle-units': 'error' } });
  expect(await idle()).toMatchObject([{ severity: 1 }]);
  await configure({ diagnostics: { 'idle-units': 'off' } });
  expect(await idle()).toEqual([]);
  await configure({});
});

it('costs a mapping in an untitled file', async () => {
  const text = conv.replace('./npu.acc', join(folder, 'npu.acc').replaceAll('\\', '/'));
  expect(errorsIn(await server.write('untitled:Untitled-1', text))).toEqual([]);
  expect(await server.hover('untitled:Untitled-1', 'mapping By|Hand')).toContain('3.103 µJ');
});

it("keeps a layer's name as text in hovers", async () => {
  const name = `\`${MARKUP}\``;
  const text = `import "./npu.acc"\nworkload Net = onnx("./named.onnx")\nmapping M: Net on Npu {\n keep x, w, ${name} in dram\n compute ${name} on pe.mac\n}`;
  expect(errorsIn(await server.write('named.map', text))).toEqual([]);
  for (const marked of ['com|pute', 'keep x, w, `|<', 'workload N|et']) {
    const { contents } = await server.askAt('hover', 'named.map', marked);
    expect(contents.value.replace(/\\./g, '')).not.toContain('<');
  }
  expect(await server.hover('named.map', 'keep x, w, `|<')).toContain(MARKUP);
});
