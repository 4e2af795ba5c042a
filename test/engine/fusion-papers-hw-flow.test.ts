// Valpreda et al., HW-Flow-Fusion: Inter-Layer Scheduling for Convolutional Neural Network Accelerators.
import { describe, expect, it } from 'vitest';
import { assign } from '../../server/engine/explore/assignments.js';
import { computing, plainProblems, plainReport, plainStudy, trafficOf } from '../support/plain-fusion.js';
import { sum } from '../support/reference.js';

const conv =
  (filters, kernel = 3, stride = 1) =>
  (x) =>
    `conv(${x}, ${filters}, kernel = ${kernel}, stride = ${stride}, padding = ${kernel >> 1})`;
const pool =
  (kernel = 2, padding = 0) =>
  (x) =>
    `pool(${x}, kernel = ${kernel}, stride = 2, padding = ${padding})`;

/** A chain of layers, given by name, that starts from the tensor `x`. */
function chainOf(shape, forms) {
  const names = Object.keys(forms);
  const lines = names.map((name, i) => `layer ${name} = ${forms[name](names[i - 1] ?? 'x')}`);
  const weights = names.filter((name) => name.startsWith('conv')).map((name) => `${name}_weight`);
  return { names, weights, text: `input x[${shape}]: int8 ${lines.join('\n')}` };
}

/** A chain in square tiles with its weights resident. `before` and `after` stand around the loops, and keep the maps. */
function tiled({ names, weights, text }, tile, { before, after }) {
  const maps = ['x', ...names.slice(0, -1)];
  return [
    text,
    `keep x, ${weights}, ${names.at(-1)} in dram
    keep ${weights} in buffer
    ${before ? `keep ${maps} in buffer ${before}` : ''}
    for p by ${tile}, q by ${tile}
    ${after ? `keep ${maps} in buffer ${after}` : ''}
    keep ${names.at(-1)} in buffer
    share { ${computing(names)} }`,
  ];
}

describe.each([
  {
    name: 'two convolutions of 64 channels',
    chain: chainOf([64, 56, 56], { conv1: conv(64), conv2: conv(64) }),
    channels: [64, 64],
    sides: [12, 10],
    topTiles: [9, 8, 5, 7],
    equations: { 5: 93_440, 6: 726_016, 8: 11_520 },
    volume: 475_136,
    macs: { kept: 231_211_008, recomputed: 286_064_640 },
  },
  {
    name: "VGG's first three layers",
    chain: chainOf([3, 224, 224], { conv1: conv(64), conv2: conv(64), pool1: pool() }),
    channels: [3, 64, 64],
    sides: [20, 18, 16],
    topTiles: [17, 16, 12, 15],
    equations: { 5: 81_008, 6: 1_076_608, 8: 27_592 },
    volume: 991_936,
    macs: { kept: 1_936_392_192, recomputed: 1_957_688_064 },
  },
])('$name in tiles of 8×8', ({ chain, channels, sides, topTiles, equations, volume, macs }) => {
  const maps = ['x', ...chain.names.slice(0, -1)];
  const [apart, reusing] = [{ after: 'afresh' }, { before: 'rolling' }].map((keeps) => tiled(chain, 8, keeps));
  const tilesOf = ({ memories }) => maps.map((map) => memories.buffer.tensors[map].tile);
  const volumeOf = ({ memories }) => trafficOf(memories.dram).reads + trafficOf(memories.dram).updates;
  const [first, middle, repeats, last] = topTiles;
  const side = first + middle * repeats + last;

  it('has the tiles of equation 4, the buffer of equation 5 and the volume of equation 6', () => {
    const report = plainReport(...apart);
    expect(tilesOf(report)).toEqual(sides.map((own, i) => channels[i] * own ** 2));
    expect(report.memories.buffer.peakBits).toBe(8 * equations[5]);
    expect(report.macs).toBe(macs.recomputed);
    // Equation 6 fetches whole tiles. By rule 1 the two pixels beyond each edge of the map are never moved.
    const fetched = (repeats + 2) * sides[0];
    expect(volumeOf(report)).toBe(equations[6] - channels[0] * (fetched ** 2 - (fetched - 4) ** 2));
  });

  it('reads the input once and recomputes nothing, with the reuse buffers of equation 8', () => {
    const report = plainReport(...reusing);
    expect([volumeOf(report), report.macs]).toEqual([volume, macs.kept]);
    // The paper adds equation 8 to the tiles of equation 4. By rule 10 the top layer's input follows its work, which
    // leaves out the overlap that is kept: the tile is two pixels narrower and lower, and so the band is two longer.
    const [top, ...rest] = sides.map((own, i) => channels[i] * own ** 2);
    const saved = channels[0] * (sides[0] ** 2 - (sides[0] - 2) ** 2 - 2 * 2);
    expect(sum(tilesOf(report))).toBe(top + sum(rest) + equations[8] - saved);
  });

  it('gives the top layer the nine tile shapes of equation 10', () => {
    const study = plainStudy(...reusing);
    const [{ fixed }] = assign(study, study.designs[0]).assignments;
    const [p, q] = [...'pq'].map((rank) => study.workload.layers[0].ranks.findIndex(({ name }) => name === rank));
    const along = [
      [first, 1],
      [middle, repeats],
      [last, 1],
    ];
    expect(fixed.shapes[0].map(({ piece, count }) => [piece[p].count, piece[q].count, count]).sort()).toEqual(
      along.flatMap(([height, rows]) => along.map(([width, columns]) => [height, width, rows * columns])).sort(),
    );
    expect(study.workload.layers[0].ranks[p].size).toBe(side);
  });
});

// Alwani et al. store the overlap within a row of tiles again (equation 9). Neither this paper nor `rolling` does.
it('holds one tile and one band of a 26×26 map: 36 + 40 pixels', () => {
  const chain = chainOf([1, 26, 26], { conv1: conv(1, 1), conv2: (x) => `conv(${x}, 1, kernel = 3)` });
  expect(plainReport(...tiled(chain, 4, { before: 'rolling' })).memories.buffer.tensors.conv1.tile).toBe(76);
});

describe("Table 6's pairs", () => {
  /** Whether two layers fit into 512 KiB with the first one's weights, when the second makes one element at a time. */
  function fits(top, bottom) {
    const { names, weights, text } = chainOf(top.shape, { [top.name]: top.form, [bottom.name]: bottom.form });
    const isConv = ({ name }) => name.startsWith('conv');
    const problems = plainProblems(
      text,
      `keep x, ${weights}, ${bottom.name} in dram
      ${isConv(top) ? `keep ${top.name}_weight in buffer` : ''}
      for p, q, ${isConv(bottom) ? 'k' : 'g'}
      keep x, ${names} ${isConv(bottom) ? `, ${bottom.name}_weight` : ''} in buffer
      share { ${computing(names)} }`,
      '512 KiB',
    );
    expect(problems.filter((problem) => !problem.includes('buffer needs'))).toEqual([]);
    return problems.length === 0;
  }

  /** Pairs layers greedily from the input. Each is its name, its form, and the channels and side of its input. */
  function pairsOf(rows) {
    const layers = rows.map(([name, form, channels, side]) => ({ name, form, shape: [channels, side, side] }));
    const pairs = [];
    for (let i = 0; i + 1 < layers.length; i++)
      if (fits(layers[i], layers[i + 1])) pairs.push(`${layers[i].name}+${layers[++i].name}`);
    return pairs;
  }

  it('are those that fit in VGG-19', () => {
    let [count, channels] = [0, 3];
    const rows = [2, 2, 4, 4, 4].flatMap((depth, stage) => {
      const [filters, side] = [Math.min(512, 64 << stage), 224 >> stage];
      const convolutions = Array.from({ length: depth }, (_, i) => [
        `conv${++count}`,
        conv(filters),
        i ? filters : channels,
        side,
      ]);
      channels = filters;
      return [...convolutions, [`pool${stage + 1}`, pool(), filters, side]];
    });
    expect(pairsOf(rows)).toEqual([
      'conv1+conv2',
      'pool1+conv3',
      'conv4+pool2',
      'conv5+conv6',
      'pool3+conv9',
      'pool4+conv13',
    ]);
  });

  it('are those that fit in ResNet-18, without its shortcuts', () => {
    const blocks = [2, 3, 4, 5].flatMap((stage) => {
      const [filters, side, stride] = [16 << stage, 224 >> stage, stage === 2 ? 1 : 2];
      return [
        [`conv${stage}_1a`, conv(filters, 3, stride), filters / stride, side * stride],
        ...['1b', '2a', '2b'].map((name) => [`conv${stage}_${name}`, conv(filters), filters, side]),
      ];
    });
    expect(pairsOf([['conv1', conv(64, 7, 2), 3, 224], ['pool1', pool(3, 1), 64, 112], ...blocks])).toEqual([
      'conv1+pool1',
      ...['2_1', '2_2', '3_1', '3_2', '4_1'].map((block) => `conv${block}a+conv${block}b`),
    ]);
  });
});
