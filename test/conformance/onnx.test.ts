import { expect, it, vi } from 'vitest';
import { inspectPaths } from '../../server/cli/inspect.js';
import { readJson, reference } from '../support/reference.js';
import { explore } from '../support/sources.js';

const models = Object.entries(readJson('onnx', 'expected.json'));
const cases = models.flatMap(([file, { cases: own, graphNodes }]) =>
  own.map((one) => [file, one.bind, one, graphNodes]),
);

/** What `tilewright inspect FILE --set … --json` prints. */
async function inspected(file, sizes) {
  let printed = '';
  const write = vi.spyOn(process.stdout, 'write').mockImplementation((text) => Boolean((printed += text)));
  const set = Object.entries(sizes).map(([name, size]) => [name, String(size)]);
  await inspectPaths([reference('onnx', file)], { set, json: true }).finally(() => write.mockRestore());
  return JSON.parse(printed);
}

it.each(cases)(
  '%s with %j gives the expected layers, shapes and MACs, and lists every other node',
  async (file, sizes, expected, nodes) => {
    const { layers, macs, notCosted } = await inspected(file, sizes);
    expect(
      layers
        .filter((layer) => layer.macs > 0)
        .map(({ op, inputs, output, macs: own }) => [op, inputs[0].shape, inputs[1].shape, output.shape, own]),
    ).toEqual(expected.layers.map(({ op, input, weight, output, macs: own }) => [op, input, weight, output, own]));
    expect(macs).toBe(expected.totalMacs);
    // A softmax is four layers.
    expect(layers.length - 0.75 * layers.filter(({ op }) => op.endsWith('Softmax')).length + notCosted.length).toBe(
      nodes,
    );
    expect(notCosted.filter(({ reason }) => reason.includes('unknown'))).toEqual([]);
    for (const name of Object.keys(sizes)) await expect(inspected(file, {})).rejects.toThrow(`--set ${name}=1`);
  },
);

// One memory keeps the search of each layer short.
const FLAT = `accelerator Flat {
  dram: Memory { bandwidth = 16 B/cycle, readEnergy = 8 pJ/bit, writeEnergy = 8 pJ/bit }
  unit: FunctionalUnit { operations = [mac, add, sub, mul, div, max, exp], energy = 1 pJ }
  dram <-> unit
}`;

it.each(models)(
  '%s can be explored',
  async (file, { cases: [{ bind, totalMacs }] }) => {
    const sizes = Object.entries(bind).map(([name, size]) => `, \`${name}\` = ${size}`);
    const { macs, latencyCycles } = await explore({
      'flat.acc': FLAT,
      'main.map': `import "./flat.acc"
      workload W = onnx("${reference('onnx', file)}"${sizes.join('')})
      explore E: W on Flat { minimize latency budget = 1 }`,
    });
    expect(macs).toBe(totalMacs);
    expect(latencyCycles).toBeGreaterThanOrEqual(totalMacs);
  },
  60_000,
);
