import { expect, it } from 'vitest';
import { floorCycles } from '../../server/engine/fpga/estimates.js';
import { jobsOf } from '../../server/engine/fpga/loops.js';
import { LayerScheduler } from '../../server/engine/fpga/schedules.js';
import { Shapes, termsOf } from '../../server/engine/fpga/shapes.js';
import { simulatedCycles } from '../../server/engine/fpga/simulate.js';
import { cyclesOf, faultsOf, tileOf } from '../../server/engine/fpga/tile.js';
import { Budget } from '../../server/engine/search/budget.js';
import { AGNA } from '../support/fpga.js';
import { seeded } from '../support/random.js';
import { product } from '../support/reference.js';
import { studyOf } from '../support/sources.js';

const SEEDS = Number(process.env.FPGA_SEEDS ?? 60);
const upTo = (count) => Array.from({ length: count }, (_, i) => i + 1);
const tuples = (lists) => lists.reduce((all, list) => all.flatMap((head) => list.map((own) => [...head, own])), [[]]);
const between = (random, low, high) => random.pick(upTo(high).slice(low - 1));

it('times tiles as the simulator does', () => {
  const random = seeded(1);
  for (let i = 0; i < 3000; i++) {
    const [inputCycles, weightCycles, executeCycles, writeCycles, tilesEach, outputTiles] = [12, 6, 20, 70, 6, 7].map(
      (most) => between(random, 1, most),
    );
    const tile = { inputCycles, weightCycles, executeCycles, writeCycles, tilesEach, outputTiles };
    expect(cyclesOf(tile), JSON.stringify(tile)).toBe(simulatedCycles(tile));
  }
});

/** Every way to cover a loop with the levels that it may use, T being as small as it can. */
function coverings(length, isKernel, pes, multipliers) {
  const all = tuples([
    upTo(isKernel ? 1 : Math.min(pes, length)),
    upTo(length),
    upTo(length),
    upTo(Math.min(multipliers, length)),
  ]);
  return all
    .map((own) => [Math.ceil(length / product(own)), ...own])
    .filter((own) => product(own) < 2 * length && (!isKernel || own[0] === 1));
}

function randomCase(random) {
  const kind = random.pick(['product', 'product', 'product', 'depthwise', 'averagePool', 'maxPool']);
  const bounds = [kind === 'product' ? 7 : 1, 7, 3, 3, 7, 7].map((most) => between(random, 1, most));
  const machine = {
    shape: [2, 2, 2, 2, 2, 3].map((most) => between(random, 1, most)),
    pes: between(random, 1, 5),
    dataBits: 8,
    busBits: random.pick([8, 20, 32, 128]),
    largestCount: random.pick([3, 1023, 1023]),
    depths: {
      registers: random.pick([2, 6, 16]),
      inputs: random.pick([12, 40, 200]),
      weights: random.pick([9, 30]),
      sums: random.pick([2, 6, 40]),
    },
  };
  const lists = () => bounds.map((length, d) => coverings(length, d === 2 || d === 3, machine.pes, machine.shape[d]));
  while (product(lists().map(({ length }) => length)) > 2000) {
    const d = between(random, 1, 6) - 1;
    bounds[d] = Math.ceil(bounds[d] / 2);
  }
  return { loops: { kind, bounds, strides: [between(random, 1, 3), between(random, 1, 2)] }, machine, lists: lists() };
}

it('finds the factors that trying them all finds', () => {
  let feasible = 0;
  for (const seed of upTo(SEEDS)) {
    const { loops, machine, lists } = randomCase(seeded(seed));
    let least = Infinity;
    for (const splits of tuples(lists)) {
      const factors = Object.fromEntries([...'TSPQF'].map((level, i) => [level, splits.map((split) => split[i])]));
      if (product(factors.S) > machine.pes) continue;
      const cycles = simulatedCycles(tileOf(loops, machine, factors));
      if (cycles < least && faultsOf(loops, machine, factors).length === 0) least = cycles;
    }
    const found = new LayerScheduler(new Budget(Infinity), false).best(loops, machine);
    expect(found?.cycles ?? Infinity, `seed ${seed}`).toBe(least);
    if (!found) continue;
    feasible++;
    expect([faultsOf(loops, machine, found.factors), simulatedCycles(tileOf(loops, machine, found.factors))]).toEqual([
      [],
      least,
    ]);
    expect(floorCycles(loops, machine.shape, machine.pes, machine)).toBeLessThanOrEqual(least);
  }
  expect(feasible).toBeGreaterThan(SEEDS / 2);
}, 600_000);

it('lists the arrays that trying them all lists, whatever the limits', () => {
  const { workload, designs } = studyOf(`${AGNA}
    workload W { input x[3, 5, 5]: int8, layer l = conv(x, 4, kernel = 2) }
    explore E: W on Agna(deviceDsps = 100, fewestPes = 2) {
      require mod(pes, 3) = 1
      require k - c < 2
      require blockRams / pes >= 20
    }`);
  const array = designs[0].hardware.fpga;
  const listed = [];
  new Shapes(array, { terms: [termsOf(jobsOf(workload, array.depths, false).jobs, array)] }).each(
    (sizes) => void listed.push(sizes),
  );
  const wanted = tuples([4, 3, 2, 2, 4, 4].map(upTo)).flatMap(([k, c, i, j, h, w]) => {
    const fits = (pes) => {
      const blocks = pes * (2 * c + 2 * k * c * i * j + k * h * w) + 89;
      return (
        pes > 1 &&
        pes % 3 === 1 &&
        pes * k * c * i * j * Math.ceil((h * w) / 2) + 32 <= 90 &&
        blocks <= 388 &&
        blocks / pes >= 20
      );
    };
    const pes = upTo(128).findLast(fits);
    return pes && i <= j && h <= w && k - c < 2 ? [[k, c, i, j, h, w, pes]] : [];
  });
  expect(wanted.length).toBeGreaterThan(50);
  expect(listed).toEqual(wanted);
});
