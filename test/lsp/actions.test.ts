import { describe, expect, it } from 'vitest';
import { contractServer } from '../support/contract-server.js';
import { errorsIn } from '../support/lsp.js';
import { onnxModel } from '../support/onnx.js';

const { server, conv, npu } = contractServer({
  'm.onnx': onnxModel({
    inputs: { x: [2, 8] },
    weights: { w: [8, 4] },
    nodes: [
      ['Gemm', ['x', 'w'], 'y'],
      ['Relu', ['y'], 'z'],
    ],
  }),
});
const TOO_BIG = conv.replace(/^\/\/ (?=mapping TooBig| {2}|\})/gm, '');

async function actionsAt(name, marked) {
  const position = server.positionOf(name, marked);
  const diagnostics = server.published
    .get(server.uriOf(name))
    .filter(({ range }) => range.start.line === position.line);
  return server.ask('codeAction', name, {
    range: { start: position, end: position },
    context: { diagnostics, triggerKind: 1 },
  });
}

/** Applies the action once it is on offer with its edit, and returns its title. */
async function apply(name, marked, title) {
  const find = async () => (await actionsAt(name, marked)).find((action) => title.test(action.title) && action.edit);
  await expect.poll(find, { timeout: 60_000 }).toBeDefined();
  const action = await find();
  for (const [file, text] of Object.entries(server.edited(action.edit))) await server.write(file, text);
  expect(errorsIn(server.published.get(server.uriOf(name)))).toEqual([]);
  return action.title;
}

const run = async (name, file = 'conv.map') =>
  (await server.connection.sendRequest('tilewright/run', { uri: server.uriOf(file), name, runId: 1 })).report;

describe('an overflow', () => {
  it('is cured by retiling, at the price shown', async () => {
    await server.write('conv.map', TOO_BIG);
    const title = await apply('conv.map', 'dram\n  keep W| in buffer', /^Tile k by 16 to fit/);
    expect(server.textOf('conv.map')).toContain('dram\n  for k by 16\n  keep W in buffer\n  compute');
    expect(title).toContain(`${(await run('TooBig')).latencyCycles.toLocaleString('en')} cycles`);
  });

  it('is cured by growing the buffer through its parameter', async () => {
    await server.write('conv.map', TOO_BIG);
    await apply('conv.map', 'dram\n  keep W| in buffer', /^Grow buffer to 4 KiB \(.*cycles/);
    expect(server.textOf('conv.map')).toContain('TooBig: Conv on Npu(bufferSize = 4 KiB)');
  });

  it('is cured in the .acc file when no parameter reaches the size', async () => {
    await server.write('npu.acc', npu.replace('registers = 64 B', 'registers = 16 B'));
    await apply('conv.map', 'keep W| in pe.rf', /^Grow pe\.rf to 32 B in npu\.acc/);
    expect(server.textOf('npu.acc')).toBe(npu.replace('registers = 64 B', 'registers = 32 B'));
  });
});

it("fills a sketch's holes with what a run finds, and keeps its own lines", async () => {
  const { energyPj, latencyCycles } = await run('Sketch');
  await apply('conv.map', 'mapping Sk|etch', /^Fill the holes \(.*cycles/);
  expect(server.textOf('conv.map')).toMatch(
    /Sketch: Conv on Npu \{\n {2}keep I, W, O in dram\n {2}for k by \d+\n {2}keep W in buffer\n/,
  );
  const filled = await run('Sketch');
  expect(filled).toMatchObject({ energyPj, latencyCycles });
  expect(filled.search).toBeUndefined();
});

it('replaces a mapping with the optimum, and keeps its comments', async () => {
  const before = await run('ByHand');
  await apply('conv.map', 'mapping By|Hand', /^Replace with the optimum \(.*−\d/);
  const after = await run('ByHand');
  expect(after.energyPj * after.latencyCycles).toBeLessThan(before.energyPj * before.latencyCycles);
  for (const comment of conv.match(/\/\/.*/g)) expect(server.textOf('conv.map')).toContain(comment);
});

it("adds an exploration's result as a mapping", async () => {
  const { energyPj } = await run('LeastEnergy');
  await apply('conv.map', 'explore Least|Energy', /^Add the result/);
  expect((await run('LeastEnergyResult')).energyPj).toBe(energyPj);
});

it('makes a mapping for a layer', async () => {
  await apply('conv.map', 'layer co|nv(', /^Make a mapping for conv on Npu/);
  expect((await run('ConvOnNpu')).macs).toBe(677_376);
});

it('expands an ONNX workload into text with the same cost', async () => {
  await server.write('net.map', 'import "./npu.acc"\nworkload Net = onnx("./m.onnx")\nexplore E: Net on Npu {}\n');
  const { energyPj } = await run('E', 'net.map');
  await apply('net.map', 'workload N|et', /^Expand into text/);
  expect(server.textOf('net.map')).not.toContain('onnx');
  expect(await run('E', 'net.map')).toMatchObject({ macs: 2 * 8 * 4, energyPj });
});

it('gives the C program of a mapping that has run, and of no other', async () => {
  await server.write('conv.map', conv);
  const report = await run('ByHand');
  const programOf = (own) => server.connection.sendRequest('tilewright/program', { report: own });
  expect(await programOf(report)).toMatch(/ByHand: Conv on Npu[^]*int main/);
  expect(await programOf({ ...report, energyPj: 1 })).toBeNull();
});
