import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { contractServer } from '../support/contract-server.js';
import { errorsIn } from '../support/lsp.js';
import { onnxModel } from '../support/onnx.js';

const model = (width) =>
  onnxModel({ inputs: { x: [1, width] }, weights: { w: [width, 4] }, nodes: [['Gemm', ['x', 'w'], 'y']] });
const FOREIGN = {
  'app.mjs.map': '{"version":3,"sources":["a.ts"],"mappings":"AAAA"}',
  'firmware.map': '\nArchive member included to satisfy reference by file (symbol)\n\nlibc.a(exit.o)',
};
const { server, folder, conv, npu } = contractServer({ ...FOREIGN, 'm.onnx': model(8) });

describe('diagnostics while typing', () => {
  it.each([
    ['for p by 4 ', 'for z by 4 ', '17: conv has no rank z.'],
    ['keep W in buffer', 'keep V in buffer', '16: conv has no tensor V.'],
    ['parallel c in 8 across col', 'parallel c in 8 across row', '22: row needs 64 instances but has 8.'],
    ['ByHand: Conv on Npu', 'ByHand: Conv on Npu(bufferSize = 4 MHz)', '13: bufferSize needs a size'],
  ])('%s changed to %s', async (before, after, message) => {
    expect(errorsIn(await server.write('conv.map', conv.replace(before, after)))).toEqual([
      expect.stringContaining(message),
    ]);
  });

  it('follow unsaved edits to an imported file', async () => {
    const diagnostics = server.nextDiagnostics('conv.map');
    await server.write('npu.acc', npu.replace('16 KiB', '4 KiB'));
    expect(errorsIn(await diagnostics)).toEqual([
      expect.stringContaining('18: buffer needs 4,528 B (W 1,728 B, I 1,008 B, O 1,792 B) but holds 4,096 B.'),
    ]);
  });

  it('follow an ONNX file on disk', async () => {
    const text = `import "./npu.acc"\nworkload N = onnx("m.onnx")\nmapping M: N on Npu { keep x, w, y in dram keep x in pe.rf compute y on pe.mac }`;
    expect(errorsIn(await server.write('n.map', text))).toEqual([]);
    const diagnostics = server.nextDiagnostics('n.map');
    writeFileSync(join(folder, 'm.onnx'), model(800));
    await server.connection.sendNotification('workspace/didChangeWatchedFiles', {
      changes: [{ uri: server.uriOf('m.onnx'), type: 2 }],
    });
    expect(errorsIn(await diagnostics)).toEqual([expect.stringContaining('pe.rf needs 3,200 B')]);
  });

  it('leave source maps and linker maps alone, even when opened', async () => {
    for (const name of Object.keys(FOREIGN)) await server.write(name);
    expect([...server.published.keys()].filter((uri) => /app|firmware/.test(uri))).toEqual([]);
  });
});

describe('hovers', () => {
  it.each([
    ['conv.map', 'mapping By|Hand', ['14,112 compute', '3.103 µJ', '4.422 KiB of 16 KiB (27.6%)']],
    ['conv.map', 'layer co|nv(', ['677,376 MACs', 'conv under ByHand', '3.103 µJ']],
    [
      'conv.map',
      'ke|ep W in buffer',
      [
        '1,728 B = 1,728 elements × 8 bit, 10.5% of 16 KiB',
        'Fills 3,456 = 2 steps × 1,728 × 1 instance',
        '69.12 nJ = 110,592 bit × 0.5 pJ/bit + 27,648 bit × 0.5 pJ/bit',
        'Rules 1 and 2',
      ],
    ],
    ['conv.map', 'keep I, |O in buffer', ['Reads 6,272 = 12,544 updates − 6,272 from zero']],
    ['conv.map', 'keep W in buf|fer', ['4.422 KiB of 16 KiB', '396.2 nJ of 3.103 µJ', 'busy']],
    ['conv.map', 'f|or p by 4', ['4 = ⌈14 / 4⌉ tiles of p, the last of 2']],
    [
      'conv.map',
      'com|pute conv',
      ['14,112 cycles = 14,112 steps × 1 cycle', '677,376 × 0.25 pJ = 169.3 nJ', 'No mapping beats 10,584 cycles'],
    ],
    [
      'npu.acc',
      'buf|fer: Memory',
      ['| size | 16 KiB |', '| bandwidth | 64 B/cycle |', 'buffer under ByHand', '396.2 nJ'],
    ],
    ['npu.acc', 'r|f: RegisterFile', ['| size | 64 B |', 'pe.rf under ByHand', '20 B of 64 B']],
    ['npu.acc', 'band|width = 8', ['shared by every access']],
  ])('in %s at %s', async (name, marked, parts) => {
    const hover = await server.hover(name, marked);
    for (const part of parts) expect(hover).toContain(part);
  });

  it('say how far a mapping is from the optimum, and what to change', async () => {
    await expect
      .poll(() => server.hover('conv.map', 'mapping By|Hand'), { timeout: 60_000 })
      .toMatch(
        /edp is [\d.]+% above the optimum, which has .* proven optimal[\s\S]*Spread .* 3,528 cycles fewer, at 100% of the units/,
      );
  });

  it('still work beside a broken block', async () => {
    await server.write(
      'conv.map',
      conv.replace('workload Conv', 'mapping Broken: Conv on Npu { keep (\nworkload Conv'),
    );
    expect(await server.hover('conv.map', 'ke|ep W in buffer')).toContain('1,728 elements');
  });
});

it('puts the totals, or a way to run, in a code lens', async () => {
  const lenses = await server.ask('codeLens', 'conv.map');
  expect(lenses.map(({ range, command }) => [range.start.line + 1, command.title])).toEqual([
    [13, expect.stringMatching(/^14,6\d\d cycles .* · 3\.103 µJ · 72\.\d% utilised/)],
    ...[37, 44, 48].map((line) => [line, 'Run Exploration']),
  ]);
});

describe('a run', () => {
  const LONG =
    'import "./npu.acc"\nimport "tilewright/networks/resnet.map"\nexplore Long: ResNet18 on Npu(32, 32) { budget = 1000000000 }';

  it('uses unsaved text', async () => {
    await server.write('conv.map', conv.replace('k < 32', 'k < 16'));
    const { report } = await server.connection.sendRequest('tilewright/run', {
      uri: server.uriOf('conv.map'),
      name: 'ByHand',
      runId: 1,
    });
    expect(report.macs).toBe(677_376 / 2);
  });

  it('reports progress, answers hovers meanwhile, and keeps its best when stopped', async () => {
    await server.write('long.map', LONG);
    const progress = new Promise((resolve) =>
      server.connection.onNotification('tilewright/progress', (told) => told.evaluations > 0 && resolve(told)),
    );
    const result = server.connection.sendRequest('tilewright/run', {
      uri: server.uriOf('long.map'),
      name: 'Long',
      runId: 2,
    });
    expect(await progress).toMatchObject({ runId: 2 });
    expect(await server.hover('conv.map', 'ke|ep W in buffer')).toContain('1,728 elements');
    await server.connection.sendNotification('tilewright/stop', { runId: 2 });
    expect((await result).report).toMatchObject({
      macs: 1_814_073_344,
      search: { proven: false, stopped: 'interrupted' },
    });
  });
});
