import { describe, expect, it } from 'vitest';
import { contractServer } from '../support/contract-server.js';
import { errorsIn } from '../support/lsp.js';
import { onnxModel } from '../support/onnx.js';

// Edits on sources that are less plain than the contract's.
const { server } = contractServer({
  'n.onnx': onnxModel({ inputs: { x: ['batch', 8] }, weights: { w: [8, 4] }, nodes: [['Gemm', ['x', 'w'], 'y']] }),
});

const BASE = `class Sram(bytes = 8 KiB, word = 1) extends Memory { size = bytes, readEnergy = word * 1 pJ/bit * sqrt(size / 1 KiB) }
accelerator Base {
  dram: Memory
  l2: Sram(1 MiB)
  l1: Sram(64 B)
  mac[row < 4]: FunctionalUnit { operations = [mac, add] }
  dram <-> l2 <-> l1 <-> mac
}`;
const BIG = `import "./base.acc"
accelerator Big extends Base {
  l2: Sram(2 MiB)
  rf[row < 4]: RegisterFile { size = 8 B }
  l1 <-> rf <-> mac
}`;
const NET = `import "./big.acc"
block Pair(x) { layer inner = dense(x, 4), layer outer = dense(inner, 4) }
workload Net(step = 1) {
  K = 16
  input x[2, 8]: int8
  layer fc = dense(x, K)
  layer fc_2 = dense(fc, 4)
  layer body = Pair(fc_2) repeat 2
  output a[2]: int8, output b[2]: int8
  layer one(m < 2, j < 4): a[m] += x[m, j + step]
  layer two(m < 2, j < 4): b[m] += x[m, j]
}
mapping M: Net on Big {
  separately {
    keep fc, fc_2_weight, fc_2 in dram // the first
    parallel k in 2 across row
    compute fc_2 on mac

    keep body_1_outer, body_2_inner_weight, body_2_inner in l2
    for k by ? // the second
    compute body_2_inner on mac

    keep x, a in dram
    auto(one)
    auto
  }
  layers two { unroll m = 2 across row }
  layers one, two { order j }
} // the end
`;

async function project(net = NET) {
  await server.write('base.acc', BASE);
  await server.write('big.acc', BIG);
  return errorsIn(await server.write('net.map', net));
}
const rename = async (name, marked, newName) => server.edited(await server.askAt('rename', name, marked, { newName }));

async function actionAt(marked, title) {
  const start = server.positionOf('net.map', marked);
  const context = { diagnostics: server.published.get(server.uriOf('net.map')), triggerKind: 1 };
  const find = async () =>
    (await server.ask('codeAction', 'net.map', { range: { start, end: start }, context })).find(
      (action) => title.test(action.title) && !action.command,
    );
  await expect.poll(find, { timeout: 30_000 }).toBeDefined();
  return find();
}

describe('renaming', () => {
  it.each([
    ['layer f|c =', 'first', /\bfc\b/g, 'first'],
    ['layer f|c_2', 'next', /fc_2/g, 'next'],
    ['layer in|ner', 'hidden', /inner/g, 'hidden'],
    ['dense(x, |K', 'WIDTH', /\bK\b/g, 'WIDTH'],
    ['two(|m', 'i', /(?<=two\(|b\[|b\[m\] \+= x\[|unroll )m\b/g, 'i'],
  ])('at "%s" to %s changes just its uses', async (marked, name, uses, written) => {
    expect(await project()).toEqual([]);
    expect(await rename('net.map', marked, name)).toEqual({ 'net.map': NET.replace(uses, written) });
  });

  it.each([
    ['l|2: Sram', 'l2', 'shared'],
    ['r|ow < 4', 'row', 'lane'],
  ])('at "%s" takes a subclass along', async (marked, old, name) => {
    await project();
    const [base, big, net] = [BASE, BIG, NET].map((text) => text.replaceAll(old, name));
    expect(await rename('big.acc', marked, name)).toEqual({ 'base.acc': base, 'big.acc': big, 'net.map': net });
  });

  it.each([
    ['net.map', 'Net(st|ep', 'j', 'There is a j already'],
    ['net.map', 'Net(st|ep', 'accumulate', "sets the layers' types"],
    ['net.map', 'one(m < 2, |j', 'c', 'net.map:28 means the j of several layers'],
    ['base.acc', 'wo|rd = 1', 'size', 'There is a size already'],
    ['big.acc', 'accelerator B|ig', 'Base', 'That would break big.acc:2'],
  ])('in %s at "%s" to %s is refused', async (file, marked, name, why) => {
    await project();
    await expect(rename(file, marked, name)).rejects.toThrow(why);
  });
});

it('describes a layer without those whose names begin alike', async () => {
  await project();
  expect(await server.hover('net.map', 'layer f|c =')).toContain(`${2 * 8 * 16} MACs`);
});

it("describes a part with the mapping's own arguments", async () => {
  await server.write(
    'conv.map',
    server.textOf('conv.map').replace('Sketch: Conv on Npu', 'Sketch: Conv on Npu(bufferSize = 3 KiB)'),
  );
  expect(await server.hover('conv.map', 'by ?\n  keep W in buf|fer')).toContain('| size | 3 KiB |');
});

it('grows only the memory that overflows', async () => {
  await project(NET.replace('    parallel k in 2', '    keep fc, fc_2_weight in l1\n    parallel k in 2'));
  // 32 B of inputs and 64 B of weights.
  const { title, edit } = await actionAt('keep fc, fc_2_weight| in l1', /^Grow/);
  expect(title).toMatch(/^Grow l1 to 128 B in base\.acc/);
  expect(server.edited(edit)).toEqual({ 'base.acc': BASE.replace('Sram(64 B)', 'Sram(128 B)') });
});

it.each(['\n', '\r\n'])('fills the holes of several branches, and keeps each written line, with %j', async (end) => {
  await project(NET.replaceAll('\n', end));
  const run = async () =>
    (await server.connection.sendRequest('tilewright/run', { uri: server.uriOf('net.map'), name: 'M', runId: 1 }))
      .report;
  const { energyPj, latencyCycles } = await run();
  const filled = server.edited((await actionAt('mapping |M', /^Fill the holes/)).edit)['net.map'];
  const lines = filled.split(end);
  for (const line of NET.split('\n').filter((own) => !/\?|auto|layers/.test(own))) expect(lines).toContain(line);
  expect(lines).toContain('  // layers two { unroll m = 2 across row }');
  expect(lines.join('')).not.toMatch(/\?|auto|[\r\n]/);
  expect(errorsIn(await server.write('net.map', filled))).toEqual([]);
  expect(await run()).toMatchObject({ energyPj, latencyCycles });
});

it('does not expand an ONNX workload that a mapping gives arguments', async () => {
  await project('import "./big.acc"\nworkload N = onnx("n.onnx", batch = 1)\nexplore E: N(batch = 4) on Big {}');
  const { edit, disabled } = await actionAt('workload |N', /^Expand/);
  expect([edit, disabled.reason]).toEqual([undefined, expect.stringContaining('E gives it arguments')]);
});

it('formats a file with a lone carriage return, and leaves a list in a comment as it is', async () => {
  await server.write(
    'net.map',
    '/* Sizes:\n  * a\n    * b\n*/\nworkload W {\n input x[2]: int8\r layer y = dense(x,2)\n\n\n}\n',
  );
  const edits = await server.ask('formatting', 'net.map', { options: { tabSize: 2, insertSpaces: true } });
  expect(server.edited({ changes: { [server.uriOf('net.map')]: edits } })).toEqual({
    'net.map': '/* Sizes:\n  * a\n    * b\n*/\nworkload W {\n  input x[2]: int8\n  layer y = dense(x, 2)\n}\n',
  });
});
