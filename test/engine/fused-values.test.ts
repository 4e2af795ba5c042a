import { describe, expect, it } from 'vitest';
import { folded } from '../../language/model/formula.js';
import { evaluateGroup } from '../../server/engine/fusion/evaluate.js';
import { simulateGroup } from '../../server/engine/simulate/group.js';
import { layoutOf } from '../../server/engine/simulate/layout.js';
import { checkLayerOutputs, checkOutputs } from '../../server/engine/simulate/outputs.js';
import { scheduleOf } from '../../server/engine/simulate/schedule.js';
import { TileFollower } from '../../server/engine/simulate/tiles.js';
import { walkSchedule } from '../../server/engine/simulate/walk.js';
import { ATTENTION, computes, FLASH, onChip, PAIR, PAIR_IN_DRAM, resolved } from '../support/cases.js';
import { randomHardware, randomNest, randomWorkload, seeded, targetFor } from '../support/random.js';
import { disagreements } from '../support/twins.js';

const partOf = (workload, tree) => resolved(onChip(workload, tree)).parts[0];

/** The last layer's result, given the inputs by name. */
function resultOf(part, given) {
  const tensors = (part.nests ?? [part]).flatMap(({ operands }) => operands.map(({ tensor }) => tensor));
  const inputs = new Map(
    tensors.flatMap((tensor) => (given[tensor.name] ? [[tensor, Float64Array.from(given[tensor.name])]] : [])),
  );
  const { fault, results } = part.nests ? simulateGroup(part, inputs).outputs : checkLayerOutputs(part, inputs);
  expect(fault).toBeUndefined();
  return [...results.get(tensors.at(-1))];
}

const near = (values) => values.map((value) => expect.closeTo(value, 12));
const LINES = `${PAIR_IN_DRAM} keep a in local rolling for p by 3 sequence { ${computes('a', 'b')} }`;

describe('values', () => {
  it.each([
    ['layer y = conv(x, 1, kernel = [3], padding = 1)', { y_weight: [1, 10, 100] }, [-210, -321, -432, -43]],
    ['layer y = pool(x, kernel = [2], padding = 1)', {}, [-1, -2, -4]],
    ['layer y = pool(x, kernel = [2], padding = 1, kind = average)', {}, [-1, -5, -4]],
    ['layer y = add(x, x)', {}, [-2, -4, -6, -8]],
    ['layer y = dense(x, 1)', { y_weight: [1, 0, 2, 0] }, [-7]],
    ['output y[4]: int8, layer l(p < 4): y[p] = relu(-x[0, p] - 2.5) / 2 + x[0, p] ^ 2', {}, [1, 4, 9.25, 16.75]],
    ['output y[1]: int8, layer l(p < 4): y[0] max= 3 * x[0, p]', {}, [-3]],
  ])('of %s', (layer, weights, expected) => {
    const tensors = ['x', 'y', ...Object.keys(weights)];
    const nest = partOf(
      `input x[1, 4]: int8, ${layer}`,
      `keep ${tensors} in dram keep y in rf compute ${/layer (\w)/.exec(layer)[1]} on mac`,
    );
    expect(resultOf(nest, { x: [-1, -2, -3, -4], ...weights })).toEqual(expected);
  });

  it('of two convolutions through a line buffer', () => {
    // a[p] = x[p] + x[p + 2] = 2p² + 4p + 4, whose second difference is 4.
    const x = Array.from({ length: 12 }, (_, p) => p * p);
    expect(resultOf(partOf(PAIR, LINES), { x, a_weight: [1, 0, 1], b_weight: [1, -2, 1] })).toEqual(Array(8).fill(4));
  });

  it('of an online softmax whose maximum rises from step to step', () => {
    // Query n scores key j as n × ln(j + 1), so it weighs the values j and 1 by (j + 1)ⁿ.
    const keys = [0, 1, 2, 3, 4, 5];
    const inputs = {
      u: [0, 1, 2, 3].flatMap((n) => [n, 0]),
      k: keys.flatMap((j) => [Math.log(j + 1), 9]),
      v: keys.flatMap((j) => [j, 1]),
    };
    expect(resultOf(partOf(ATTENTION, FLASH), inputs)).toEqual(
      near([15 / 6, 1, 70 / 21, 1, 350 / 91, 1, 1834 / 441, 1]),
    );
  });

  it('of random single layers are the naive ones, whatever the loop tree', () => {
    for (let seed = 0; seed < 200; seed++) {
      const random = seeded(seed);
      const workload = randomWorkload(random, 4);
      workload.layers[0].formula = folded('mul', workload.layers[0].inputs.length);
      const { fault, elements } = checkLayerOutputs(randomNest(random, targetFor(workload, randomHardware(random))));
      expect([fault, elements > 0], `seed ${seed}`).toEqual([undefined, true]);
    }
  });

  it('are reported by simulate alone', () => {
    const outputsOf = (simulate) => resolved(onChip(ATTENTION, FLASH), undefined, { simulate }).report.outputs;
    expect(outputsOf(true)).toMatchObject({ equal: true, elements: 8, unchecked: [] });
    expect(outputsOf(false)).toBeUndefined();
  });
});

describe('a schedule is caught', () => {
  function faultWith(group, spoil) {
    const [layout, schedule] = [layoutOf(group), scheduleOf(group, () => undefined)];
    spoil(schedule, layout);
    const [follower, walk] = [new TileFollower(layout), (witness) => walkSchedule(layout, schedule, witness)];
    walk(follower);
    return checkOutputs(layout, follower.histories, walk).fault;
  }
  const pair = () => partOf(PAIR, `${PAIR_IN_DRAM} for p by 3 keep a in local sequence { ${computes('a', 'b')} }`);

  it('that reads what its keep has dropped', () => {
    const group = pair();
    expect(faultWith(group, () => (group.keeps.at(-1).afresh = true))).toBe(
      'b reads a[0, 3] after local has dropped it',
    );
  });

  it('that reads an unfinished sum', () => {
    const dropTap = ({ inside: [step] }) =>
      (step.inside[0].pieces = step.inside[0].pieces.map((piece) => piece.with(-1, [0, 1])));
    expect(faultWith(pair(), dropTap)).toBe('b reads a[0, 0] with 2 of its 3 terms');
  });

  it('that leaves out a tile, or the rescaling', () => {
    expect(faultWith(pair(), ({ inside }) => inside.pop())).toMatch(/^element 6 of b is 0, not/);
    const skipRescaling = ({ inside: [row] }) => (row.inside[1].inside[5] = undefined);
    expect(faultWith(partOf(ATTENTION, FLASH), skipRescaling)).toMatch(/^element 0 of y is/);
  });
});

describe('by hand', () => {
  const countsOf = (workload, tree, memory, tensor) => {
    const { report, parts } = resolved(onChip(workload, tree));
    expect(disagreements(parts[0])).toEqual([]);
    return report.memories[memory].tensors[tensor];
  };

  it('a line buffer holds a tile and its halo', () => {
    expect(countsOf(PAIR, LINES, 'local', 'a')).toMatchObject({ tile: 5, updates: 30, fills: 0 });
  });

  it('a rolling keep has no room for what will be made anew', () => {
    // Each of the three taps of b has 8 elements of a made again, and uses each in one step.
    const tree = `${PAIR_IN_DRAM} for r keep a in global afresh keep a in local rolling for p sequence { ${computes('a', 'b')} }`;
    expect(countsOf(PAIR, tree, 'local', 'a')).toMatchObject({ tile: 1, drains: 24 });
  });

  it('a rolling keep can peak anywhere along a loop', () => {
    // The tiles start at 24, 19, 5 and 0. In step 5 of the second it still has 15 elements from the first, and 5 for the third.
    const layer =
      'input x[44]: int8, output y[20]: int8, layer l(r < 2, s < 2, p < 20): y[p] += x[p - 19 * r - 5 * s + 24]';
    const tree = 'keep x, y in dram for r, s keep x in local rolling for p sequence { compute l on mac }';
    expect(countsOf(layer, tree, 'local', 'x').tile).toBe(20);
  });

  it('sums that are started again are not found in a keep, though their later terms find them', () => {
    // The 4 sums of a are made twice, each time in two steps.
    const layers = 'input x[2, 4]: int8, layer a = dense(x, 2), layer b = dense(a, 2)';
    for (const inner of ['keep a in rf share {', 'share { keep a in rf']) {
      const tree = `${PAIR_IN_DRAM} for k keep a in global afresh share { for c by 2 ${inner} compute a on mac } compute b on mac }`;
      expect(countsOf(layers, tree, 'rf', 'a')).toMatchObject({ drains: 8, fills: 0 });
    }
  });

  it('an instance hands on the tile of the last piece in which it worked', () => {
    // a runs the pieces {0, 1} and {3}. The second unit keeps a[1] for b, so only a[0] and a[3] are fetched.
    const layers =
      'input x[1, 4]: int8, layer a = conv(x, 1, kernel = [1]), layer b = conv(a, 1, kernel = [2], stride = 3, padding = [0, 1])';
    const tree = `${PAIR_IN_DRAM} keep a in global sequence {
      parallel p across row keep a in rf compute a on mac
      for p parallel r across row keep a in rf compute b on mac }`;
    expect(countsOf(layers, tree, 'rf', 'a').fills).toBe(2);
  });

  it('a pipeline of two equal stages takes one step more than either', () => {
    const group = partOf(
      'input x[8, 3]: int8, layer a = dense(x, 3), layer b = dense(a, 3)',
      `${PAIR_IN_DRAM} for n keep a in local pipeline { ${computes('a', 'b')} }`,
    );
    expect([simulateGroup(group).computeCycles, evaluateGroup(group).latency.computeCycles]).toEqual([81, 81]);
  });
});
