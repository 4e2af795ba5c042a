import { describe, expect, it } from 'vitest';
import { DATAFLOWS } from '../../language/model/systolic.js';
import { seeded } from '../../server/engine/search/random.js';
import { activityOf } from '../../server/engine/systolic/activity.js';
import { Merger } from '../../server/engine/systolic/merging.js';
import { Pattern } from '../../server/engine/systolic/pattern.js';
import { stepThrough } from '../../server/engine/systolic/stepping.js';
import { storageOf } from '../../server/engine/systolic/storage.js';

const matrix = (rows, columns, at) => Array.from({ length: rows }, () => Array.from({ length: columns }, at));
const parsed = (text) => text.split(' ').map((row) => [...row].map(Number));

/** The array of the figures of Müller et al., FlexiSAGA. */
const PAPER = {
  array: { rows: 3, columns: 2, overlap: false, filtersAlong: 'vertical', tileDepth: 32 },
  weightBits: 32,
  merging: 'greedy',
};

function counted(weights, pixels, dataflow, setting = PAPER) {
  const shape = { groups: 1, filters: weights.length, depth: weights[0].length, pixels };
  return activityOf(shape, dataflow, setting, () => [Pattern.of(weights)]);
}

describe("FlexiSAGA's examples", () => {
  it('takes 10 steps and 7 words for the tile of figure 3, and 20 and 12 without skipping', () => {
    const weights = parsed('1002 3004 0005');
    expect(counted(weights, 2, 'sOS')).toMatchObject({ steps: 10, weightReads: 5, indexReads: 2 });
    expect(counted(weights, 2, 'dOS')).toMatchObject({ steps: 20, weightReads: 12, indexReads: 0 });
  });

  // The figures' matrices are ours, made to fit the paper's account of each step.
  it.each([
    ['sWS', '1002 3004 0005'],
    ['sIS', '120 000 345 000'],
    ['csOS', '1020 3004 0050'],
  ])('takes 10 steps under %s', (dataflow, weights) => {
    expect(counted(parsed(weights), 2, dataflow).steps).toBe(10);
  });
});

it('counts what a stepping array does, which computes the real product', () => {
  for (let seed = 0; seed < 150; seed++) {
    const random = seeded(seed);
    const [filters, depth, pixels] = [
      random.int(1, seed % 5 ? 9 : 40),
      random.int(1, seed % 3 ? 12 : 70),
      random.int(1, 7),
    ];
    const density = random.pick([0, 0.05, 0.2, 0.5, 1]);
    const weights = matrix(filters, depth, () => (random.chance(density) ? random.int(1, 9) : 0));
    const inputs = matrix(depth, pixels, () => random.int(-9, 9));
    const product = weights.map((row) => inputs[0].map((_, p) => row.reduce((sum, w, k) => sum + w * inputs[k][p], 0)));
    const array = {
      rows: random.int(1, 6),
      columns: random.int(1, 5),
      overlap: random.chance(0.5),
      filtersAlong: random.pick(['vertical', 'horizontal']),
      tileDepth: random.pick([1, 5, 13, 32]),
    };
    const setting = { array, weightBits: random.pick([8, 32]), merging: random.pick(['greedy', 'optimal']) };
    for (const dataflow of DATAFLOWS.filter((own) => own !== 'csOS' || !array.overlap)) {
      const activity = counted(weights, pixels, dataflow, setting);
      expect(stepThrough(weights, inputs, dataflow, setting), `${dataflow}, seed ${seed}`).toEqual({
        activity,
        product,
      });
    }
  }
});

describe('merging', () => {
  function merged(weights, merging) {
    const merger = new Merger(merging);
    merger.merge(Pattern.of(weights), 0, weights.length, 0, weights[0].length);
    const groups = [...merger.merged.subarray(0, merger.count)].map((bits) =>
      [...weights[0].keys()].filter((c) => (bits >>> c) & 1),
    );
    return { groups: groups.sort(), least: merger.least };
  }
  const fits = (weights, group) => weights.every((row) => group.filter((c) => row[c]).length <= 1);

  /** Puts each column into every group in turn. */
  function fewest(weights, [column, ...rest], groups = []) {
    if (column === undefined) return groups.length;
    const ways = [...groups.map((group, i) => groups.with(i, [...group, column])), [...groups, [column]]];
    return Math.min(
      ...ways.filter((way) => way.every((group) => fits(weights, group))).map((way) => fewest(weights, rest, way)),
    );
  }

  it('finds two columns where the greedy rule leaves three', () => {
    const weights = parsed('10005 02030 00046');
    expect(merged(weights, 'greedy')).toEqual({ groups: [[0, 1], [3], [4]], least: 2 });
    expect(merged(weights, 'optimal').groups.map(String)).toEqual(['0,3', '1,4']);
  });

  it('proves three columns for a ring of five, although no row has more than two', () => {
    expect(merged(parsed('11000 01100 00110 00011 10001'), 'optimal')).toMatchObject({
      groups: { length: 3 },
      least: 3,
    });
  });

  it('is as good as trying every partition', () => {
    let gains = 0;
    for (let seed = 0; seed < 200; seed++) {
      const random = seeded(seed);
      const weights = matrix(random.int(3, 12), 8, () => Number(random.chance(0.25)));
      const used = [...weights[0].keys()].filter((c) => weights.some((row) => row[c]));
      const [{ groups, least }, best] = [merged(weights, 'optimal'), fewest(weights, used)];
      expect([groups.length, least, groups.flat().sort()]).toEqual([best, best, used]);
      expect(groups.every((group) => fits(weights, group))).toBe(true);
      gains += merged(weights, 'greedy').groups.length - best;
    }
    expect(gains).toBeGreaterThan(5);
  });
});

describe('storage', () => {
  const bitsOf = (weights, widths = {}) =>
    storageOf([Pattern.of(weights)], { ...PAPER, array: { ...PAPER.array, ...widths } }).storageBits;

  it('adds up each format by hand', () => {
    // Six values in 3 × 5, with four columns that are not zero and three after greedy merging.
    expect(bitsOf(parsed('10005 02030 00046'), { indexBits: 8, pointerBits: 16 })).toEqual({
      dense: 15 * 32,
      csr: 6 * (32 + 8) + 4 * 16,
      csc: 6 * (32 + 8) + 6 * 16,
      coo: 6 * (32 + 8 + 8),
      rle4: 6 * (32 + 4),
      bitmap: 6 * 32 + 15,
      twoStageBitmap: 6 * 32 + 5 + 4 * 3,
      csb: 6 * 32 + 3 * 3 * 8 + 16,
    });
  });

  it('takes the fewest index bits that suffice, and stores a zero to end a run of more than 15', () => {
    expect(bitsOf(parsed(`${'0'.repeat(15)}1${'0'.repeat(16)}1`))).toMatchObject({
      rle4: 3 * 36,
      coo: 2 * (32 + 1 + 6),
    });
  });
});

it('transposes a pattern of several words each way', () => {
  const isSet = (row, column) => (row * row + 3 * column * row + column) % 7 < 3;
  const matrix = Array.from({ length: 70 }, (_, r) => Array.from({ length: 45 }, (_, c) => Number(isSet(r, c))));
  const flipped = Pattern.of(matrix).transposed();
  expect(matrix.map((row, r) => row.map((_, c) => Number(flipped.has(c, r))))).toEqual(matrix);
  expect(flipped.count()).toBe(matrix.flat().filter(Boolean).length);
});
