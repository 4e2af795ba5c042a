import { expect, it } from 'vitest';
import { explore, problemsOf, reportOf, studyOf } from '../support/sources.js';

const BASE = `accelerator Bare(side = 2) {
    dram: Memory { bandwidth = 1 B/cycle, readEnergy = 10 pJ/bit, writeEnergy = 10 pJ/bit }
    mac[row < side, col < 2]: FunctionalUnit { energy = 1 pJ }
    dram <-> mac
  }
  class M(bytes = 4 B, rate = 4 B/cycle) extends Memory {
    size = bytes, bandwidth = rate, readEnergy = size / 1 KiB * 1 pJ/bit, writeEnergy = readEnergy, area = size * 1 mm2/B
  }
  class OfWeights extends M { holds = [weight] }
  workload W { input x[4, 6]: int8, layer y = dense(x, 4) }\n`;
const textOf = (pool, more = '') => `${BASE}explore E: W on Bare { hierarchy from dram to mac { ${pool} }\n${more} }`;

function designsOf(pool, more) {
  const { space } = studyOf(textOf(pool, more));
  const size = space.axes.reduce((count, { values }) => count * values.length, 1);
  return Array.from({ length: size }, (_, index) => space.designAt(index)).filter((design) => design.hardware);
}

// A kind of memory serves any of the three operands, in any groups: 15 ways, the fourth Bell number.
it.each([
  ['M(64 B)', 15],
  ['M(64 B) M(4 B) across row', 15 * 15],
  // No operand has both: 15 + 3 × 5 + 6 × 2 + 5.
  ['levels = 1\nM(64 B) M(4 B)', 47],
  // The larger is replicated more, so neither can serve the other.
  ['M(64 B) across row\nM(4 B)', 47],
  ['M(64 B, [1 B/cycle, 8 B/cycle])', 47],
  ['OfWeights across any', 1 + 4],
])('makes of the pool %j %i hierarchies, all different', (pool, count) => {
  const texts = designsOf(pool).map(({ generated }) => generated.text);
  expect([texts.length, new Set(texts).size]).toEqual([count, count]);
});

it('counts each instance against the budget', () => {
  const areas = designsOf('M(4 B) across row, col', 'require area / 1 mm2 <= 32').map(
    ({ hardware }) => hardware.areaMm2,
  );
  // No memory, one for any of 7 sets of operands, or two in 6 ways.
  expect(areas.toSorted((a, b) => a - b)).toEqual([0, ...Array(7).fill(16), ...Array(6).fill(32)]);
});

it('writes each point of its front as an accelerator and a mapping with the same figures', async () => {
  const { front, search } = await explore(
    textOf('M(32 B) M(3 B) across row', 'minimize energy, area\nrequire area <= 45 mm2'),
  );
  expect([search.proven, front.length > 2]).toEqual([true, true]);
  for (const { mapping, energyPj, latencyCycles, areaMm2 } of front)
    expect(reportOf(BASE + mapping)).toMatchObject({ energyPj, latencyCycles, areaMm2 });
  expect(front.at(-1)).toMatchObject({ areaMm2: 0, parameters: { input: 'none', weight: 'none', output: 'none' } });
});

it.each([
  ['', /The pool is empty/],
  ['M across depth', /mac has no axis depth/],
  ['FunctionalUnit', /not a memory with a size/],
  ['M(colour = 2)', /no parameter colour/],
  ['depth = 2', /no setting depth/],
  ['levels = 4\nM(range(1 B, 64 B))', /more than 2000 chains/],
])('refuses the pool %j', (pool, message) => {
  expect(problemsOf(textOf(pool))).toEqual([expect.stringMatching(message)]);
});

it('chooses the buffer together with the groups', async () => {
  const text = (sizes, goal) => `workload N { input x[1, 2, 12, 12]: int8
      layer a = conv(x, 8, kernel = 3), layer b = conv(a, 2, kernel = 3) }
    explore E: N on OneBuffer(bufferSize = ${sizes}) { fuse = consumerDriven\nbudget = 3000\nminimize ${goal} }`;
  const sizes = [128, 1024, 8192];
  const alone = [];
  for (const size of sizes) alone.push(await explore(text(`${size} B`, 'energy')));
  const scores = alone.map(({ energyPj }, i) => sizes[i] + 0.002 * energyPj);
  const best = await explore(text(`[${sizes.map((size) => `${size} B`)}]`, 'bufferSize / 1 B + 0.002 * energy / 1 pJ'));
  expect(best.search.value).toBeCloseTo(Math.min(...scores));
  expect([best.parameters.bufferSize, best.groups.length, alone[0].groups.length]).toEqual(['1 KiB', 1, 0]);
});
