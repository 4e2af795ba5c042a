import { expect, it } from 'vitest';
import { CoreCosts } from '../../server/engine/cores/costs.js';
import { problemsOf, studyOf } from '../support/sources.js';

const MAIN = `import "./a.acc"
  workload W { input x[1, 4, 9, 9]: int8, layer a = conv(x, 8, kernel = 3, stride = 2), layer b = pool(a) }
  explore E: W on A {}`;
const filesOf = (core, table = '') => ({
  'a.acc': `accelerator A { core: Core { ${core} } }`,
  't.csv': table,
  'main.map': MAIN,
});

function costsOf(core, table) {
  const { workload, designs, settings } = studyOf(filesOf(core, table));
  const costs = new CoreCosts(workload, designs[0].hardware, designs[0].hardware.cores[0], settings);
  return (name, sizes) => {
    const layer = workload.layers.find((own) => own.name === name);
    return costs.of(
      layer,
      layer.ranks.map((rank) => sizes[rank.name] ?? rank.size),
    );
  };
}

it.each([
  ['layer.macs', 2 * 4 * 3 * 4 * 9, 0],
  // Three output rows at stride 2 need seven input rows.
  ['layer.inputs', 4 * 7 * 9, 8 * 4 * 4],
  ['layer.weights', 2 * 4 * 9, 0],
  ['layer.outputs', 2 * 3 * 4, 8 * 2 * 2],
  ['layer.k * 100 + layer.stride * 10 + is(mac)', 221, 120],
])('gives a piece its %s', (term, ofConvolution, ofPooling) => {
  const cost = costsOf(`layerCycles = (${term}) * 1 cycle`);
  expect([cost('a', { k: 2, p: 3 }), cost('b', {})].map(({ latencyCycles }) => latencyCycles)).toEqual([
    ofConvolution,
    ofPooling,
  ]);
});

it.each([
  'layer,k,cycles,energyPj\na,2,10,1.5\na,,20,2.5\n',
  'Measured costs\r\n\r\nlayer;k;cycles;energyPj\r\na;2;10;1,5\r\n;;;\r\na;;20;2,5\r\n',
  'energyPj\tcycles\tk\tlayer\n1.5\t10\t2\ta\n2.5\t20\t\ta',
])('takes the first row that fits from %j, and else the expression', (table) => {
  const cost = costsOf('costs = "t.csv", layerCycles = 7 cycles', table);
  expect([cost('a', { k: 2 }), cost('a', {}), cost('b', {})]).toEqual([
    { latencyCycles: 10, energyPj: 1.5 },
    { latencyCycles: 20, energyPj: 2.5 },
    { latencyCycles: 7, energyPj: 0 },
  ]);
});

it.each([
  ['costs = "t.csv"', 'k,time\n1,2', /t.csv:1: The table has no column "cycles"/],
  ['costs = "t.csv"', 'k,cycles\n1,2\n2,many', /t.csv:3: There is "many" for cycles/],
  ['costs = "t.csv"', 'k;cycles\n1;2,500', /t.csv:2: The comma in 2,500 may mark thousands/],
  ['costs = "none.csv"', '', /Cannot read none.csv/],
  ['layerEnergy = 1 pJ', '', /Set layerCycles too/],
  ['layerCycles = instruction.rows * 1 cycle', '', /only on the layer/],
])('refuses %s with %j', (core, table, message) => {
  expect(problemsOf(filesOf(core, table))[0]).toMatch(message);
});
