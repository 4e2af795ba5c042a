import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { presentStreams } from '../../server/engine/report/streams-summary.js';
import { boundOf } from '../../server/engine/streams/bound.js';
import { comparePair, occupancyOf } from '../../server/engine/streams/pair.js';
import { peakOf } from '../../server/engine/streams/peak.js';
import { visited, visitedByRows } from '../../server/engine/streams/visit.js';
import { walkOf } from '../../server/engine/streams/walk.js';
import { explore, problemsOf, reportOf } from '../support/sources.js';
import { bruteForce, convolution, indicesOf, platform, randomPatterns } from '../support/streams.js';

const pair = (sent, read, more = '') => platform(`a: StreamOut { ${sent} }\nb: StreamIn { ${read} }\na -> b\n${more}`);
const streamOf = (text, options = {}) => reportOf(text, 'M', options).streams[0];
const example = (name) => readFileSync(`examples/streams/${name}.map`, 'utf8');

describe("Schmid et al.'s patterns", () => {
  it.each([
    ['4, 4', 'upper = [4, 4], w: Window { upper = [2, 2] }', [6, 5, 5, 36, 38, 46]],
    ['4, 4', 'upper = [4, 4], order = [1, 0]', [16, 9, 12, 16, 25, 28]],
    ['4, 4', 'upper = [4, 4], stride = [2, 2]', [0, 0, 0, 4, 11, 11]],
    ['16000', 'upper = [16000], stride = [160], w: Window { upper = [480] }', [480, 320, 320, 47040, 47040, 47137]],
    [
      '100, 40',
      'upper = [100, 40], stride = [1, 8], w: Window { upper = [98, 8] }',
      [3888, 3880, 3880, 11760, 14864, 14878],
    ],
    ['100, 40', 'upper = [100, 40], stride = [1, 8], w: Window { upper = [3, 8] }', [88, 80, 80, 11760, 11824, 12313]],
    ['4, 4, 4', 'upper = [4, 4, 4], order = [0, 2, 1], w: Window { upper = [2, 2, 2] }', [32, 26, 29, 216, 250, 274]],
  ])('%s read as %s', (shape, read, expected) => {
    for (const simulate of [false, true]) {
      const { boundWords, liveWords, ringWords, pairs, idealSteps, steps } = streamOf(
        pair(`upper = [${shape}]`, read),
        { simulate },
      );
      expect([boundWords, liveWords, ringWords, pairs[0].reads, idealSteps, steps]).toEqual(expected);
    }
  });

  it('the loop trees of the keyword spotter give the buffers and macro sizes of table I', () => {
    const figures = ['WeightStationary', 'OutputStationary'].map((name) =>
      reportOf(example('keyword-spotting'), name).streams.map(({ boundWords, steps, memory }) => [
        boundWords,
        steps,
        memory.words,
      ]),
    );
    expect(figures).toEqual([
      [
        [480, 47137, 512],
        [3888, 14878, 4096],
      ],
      [
        [480, 47137, 512],
        [88, 12313, 128],
      ],
    ]);
  });
});

it('sizes random patterns as a brute-force count does, and never bounds them too low', () => {
  const seen = { legal: 0, illegal: 0, gaps: 0, corners: 0 };
  for (let seed = 1; seed <= 2000; seed++) {
    const random = randomPatterns(seed);
    const sent = random.producer();
    const read = random.consumer(sent);
    if (indicesOf(read).length > 400) continue;
    const [from, to] = [{ ...sent, order: sent.windows[0].upper.map((_, i) => i) }, read];
    const expected = bruteForce(indicesOf(sent), indicesOf(read));
    for (const simulate of [false, true])
      expect(comparePair(walkOf(from), walkOf(to), { simulate }), `seed ${seed}`).toMatchObject(expected);
    seen[expected.unsent ? 'illegal' : 'legal']++;
    if (expected.unsent) continue;
    if (expected.liveWords < expected.ringWords) seen.gaps++;
    const peak = peakOf(walkOf(from), walkOf(to));
    if (peak !== undefined) expect(peak, `seed ${seed}`).toBe(expected.liveWords);
    if (peak > 0) seen.corners++;
    expect(boundOf(walkOf(from), walkOf(to), from, to), `seed ${seed}`).toBeGreaterThanOrEqual(expected.ringWords);
  }
  expect(Math.min(...Object.values(seen))).toBeGreaterThan(100);
});

it('sizes windows far too large to visit', () => {
  const side = 1_000_000;
  const stream = streamOf(
    pair(`upper = [${side}, ${side}]`, `upper = [${side}, ${side}], w: Window { upper = [3, 3] }`),
  );
  // Two rows and two pixels wait. Each pixel is sent once, and read from memory unless it is the newest.
  expect([stream.liveWords, stream.pairs[0].reads, stream.pairs[0].sent]).toEqual([
    2 * side + 2,
    9 * (side - 2) ** 2,
    side ** 2,
  ]);
});

it('finds the live words of a strided window and of a transposition that are too large to visit', () => {
  const side = 10 ** 7 + 1;
  const liveUnder = (read) => streamOf(pair(`upper = [${side}, ${side}]`, `upper = [${side}, ${side}], ${read}`));
  // After the first window of a row: its two upper rows but for two columns, and three pixels of the third.
  expect(liveUnder('stride = [2, 2], w: Window { upper = [3, 3] }').liveWords).toBe(2 * (side - 2) + 3);
  // At the end of the first column: all but that column and the last row.
  expect(liveUnder('order = [1, 0]').liveWords).toBe((side - 1) ** 2);
});

it('marks live words that are only a bound', () => {
  const tiles = 'stride = [8, 8], tile: Window { upper = [10, 10], taps: Window { upper = [3, 3] } }';
  const stream = streamOf(pair('upper = [9000, 9000]', `upper = [9000, 9000], order = [1, 0], ${tiles}`));
  expect(presentStreams([stream]).tables[0].rows[0].cells[2]).toBe(`≤ ${stream.ringWords.toLocaleString('en')}`);
});

it('passes over the rows and repeats of padded walks that are alike', () => {
  for (let seed = 1; seed <= 150; seed++) {
    const { between } = randomPatterns(seed);
    const extents = [between(25, 50), between(2, 5)];
    const producer = { base: [0, 0], counters: extents.map((count, dimension) => ({ dimension, count, stride: 1 })) };
    const [base, outer, inner] = [[], [], []];
    extents.forEach((extent, dimension) => {
      const [stride, taps, dilation] = [between(1, 3), between(1, 3), between(1, 2) * (between(0, 5) ? 1 : -1)];
      base.push(between(-2, 1));
      outer.push({ dimension, count: Math.ceil(extent / stride) + between(-1, 2), stride });
      inner.splice(between(0, 1), 0, { dimension, count: taps, stride: dilation });
    });
    const counters = [...outer, ...inner].toSpliced(between(0, 4), 0, {
      dimension: null,
      count: between(1, 4),
      stride: 0,
    });
    const consumer = { base, extents, counters: counters.filter(({ count }) => count > 1) };
    const [fast, slow] = [false, true].map((simulate) => comparePair(producer, consumer, { simulate }));
    expect(fast, `seed ${seed}`).toEqual(slow);
    if (consumer.counters[0].dimension === null) continue;
    const [drawn, whole] = [visitedByRows, visited].map((visit) => visit(producer, consumer).occupancy);
    expect([drawn.at(-1), Math.max(...drawn.map(([, words]) => words))]).toEqual([whole.at(-1), slow.liveWords]);
  }
});

describe('loop trees', () => {
  const grid = (...sizes) =>
    indicesOf({ windows: [{ lower: sizes.map(() => 0), upper: sizes, stride: sizes.map(() => 1) }] });
  const INPUT = 'a: StreamOut { upper = [2, 5, 5] }, b: StreamIn { tensor = input }, a -> b';
  const layer = { shape: '1, 2, 5, 5', layer: 'conv(x, 4, kernel = 3, padding = 1)' };
  const inside = (c, h, w) => (h < 0 || h > 4 || w < 0 || w > 4 ? undefined : [c, h, w]);

  it.each([
    [
      'for p, q, c, r, s\nparallel k across lane',
      grid(5, 5, 2, 3, 3).map(([p, q, c, r, s]) => inside(c, p + r - 1, q + s - 1)),
    ],
    [
      'for k in 2\nfor p\nkeep x in rf afresh',
      grid(2, 5, 2, 3, 7).map(([, p, c, r, w]) => inside(c, p + r - 1, w - 1)),
    ],
    ['for c\nfor k\nkeep x in rf', grid(2, 7, 7).map(([c, h, w]) => inside(c, h - 1, w - 1))],
  ])('%j reads as its loops say', (tree, read) => {
    const stream = streamOf(convolution({ ...layer, ports: INPUT, tree }));
    expect(stream.pairs[0]).toMatchObject(bruteForce(grid(2, 5, 5), read));
    expect(stream.boundWords).toBeGreaterThanOrEqual(stream.ringWords);
  });

  it('sizes and draws a padded frame that is too large to visit', () => {
    const ports = 'a: StreamOut { upper = [1000000, 100] }, b: StreamIn { tensor = input }, a -> b';
    const tree = 'for p, q, k, r, s\nkeep x in rf afresh';
    const { liveWords, pairs, producers, consumers } = streamOf(
      convolution({ ...layer, shape: '1, 1, 1000000, 100', ports, tree }),
    );
    // Each filter reads the window again, so its first pixel is still needed when its last arrives.
    expect([liveWords, pairs[0].reads, pairs[0].sent]).toEqual([2 * 100 + 3, 1e8 * 4 * 9, 1e8]);
    expect(occupancyOf(producers[0].walks[0], consumers[0].walks[0]).at(-1)).toEqual([pairs[0].steps, 0]);
  });

  it('keeps all of such a frame if the filters are outermost', () => {
    const ports = 'a: StreamOut { upper = [1000000, 100] }, b: StreamIn { tensor = input }, a -> b';
    const tree = 'for k, p, q, r, s\nkeep x in rf afresh';
    const stream = streamOf(convolution({ ...layer, shape: '1, 1, 1000000, 100', ports, tree }));
    expect([stream.liveWords, stream.ringWords]).toEqual([1e8, 1e8]);
  });

  it('reorders channels that the producer sends last', () => {
    const ports = 'a: StreamOut { upper = [5, 5, 2] }, b: StreamIn { tensor = x, order = [2, 0, 1] }, a -> b';
    const stream = streamOf(
      convolution({ ...layer, layer: 'conv(x, 4)', ports, tree: 'for p, q, c\nparallel k across lane' }),
    );
    expect([stream.ringWords, stream.steps]).toEqual([0, 50]);
  });

  it('sends finished sums tile by tile', () => {
    const ports = 'a: StreamOut { tensor = output }, b: StreamIn { upper = [4, 5, 5] }, a -> b';
    const sent = grid(2, 5, 2, 5).map(([outer, p, k, q]) => [2 * outer + k, p, q]);
    const stream = streamOf(convolution({ ...layer, ports, tree: 'for k by 2\nfor c, p\nkeep y in rf' }));
    expect(stream.pairs[0]).toMatchObject(bruteForce(sent, grid(4, 5, 5)));
    expect(problemsOf(convolution({ ...layer, ports, tree: 'for p by 2\nkeep y in rf' }))).toEqual([
      '13: a must send each element of y once. Choose tiles that divide it evenly.',
    ]);
  });
});

describe('connections', () => {
  it('take the most over their pairs of patterns', () => {
    const { streams, signals } = reportOf(example('camera'), 'Small');
    // The rotation's ring runs from the second pixel to the first of row 15.
    expect(streams.map(({ pairs, boundWords, ringWords }) => [pairs.length, boundWords, ringWords])).toEqual([
      [7, 24 * 32, 15 * 32],
    ]);
    expect(signals).toEqual([{ from: 'filter.brightness', to: 'day.exposure', widthBits: 4 }]);
  });

  it.each([
    ['area', 'small', 8, 2],
    ['energy', 'wide', 1, 1],
  ])('choose macros by %s', (prefer, macro, banks, lanes) => {
    const macros = `macros: Macros { prefer = ${prefer}, mostBanks = 8
      tiny: Macro { words = 1, wordWidth = 8 bit }
      small: Macro { words = 2, wordWidth = 4 bit, footprint = 1 um2, readEnergy = 2 pJ, writeEnergy = 2 pJ }
      wide: Macro { words = 12, wordWidth = 16 bit, footprint = 20 um2, readEnergy = 3 pJ, writeEnergy = 1 pJ } }`;
    const { memory } = streamOf(pair('upper = [4, 4]', 'upper = [4, 4], order = [1, 0]', macros));
    // All 16 elements are written. Seven arrive just as they are wanted, and nine are read back.
    const [areaMm2, energyPj] = prefer === 'area' ? [16e-6, 2 * 2 * (16 + 9)] : [20e-6, 16 + 3 * 9];
    expect(memory).toMatchObject({ macro, banks, lanes, areaMm2, energyPj });
  });

  it("sweep with their buffers' area", async () => {
    const text = platform(
      `macros: Macros { mostBanks = 64, one: Macro { words = 8, wordWidth = 8 bit, footprint = 1 mm2 } }
       a: StreamOut { upper = [8, 8] }, b: StreamIn { upper = [8, 8], w: Window { upper = [k, 1] } }, a -> b`,
      '(k = 2)',
    ).replace('mapping M: OneFrame on P {}', 'explore M: OneFrame on P(k = [5, 2, 3]) { minimize area }');
    const { parameters, areaMm2, sweep } = await explore(text);
    expect([parameters, areaMm2, sweep.designs.map((design) => design.areaMm2)]).toEqual([{ k: 2 }, 1, [4, 1, 2]]);
  });

  it.each([
    [
      'upper = [4, 4]',
      'upper = [4, 5]',
      '5: b reads [0, 4], which a never produces: its dimension 1 runs from 0 to 3. Change the bounds of one of them.',
    ],
    [
      'upper = [8], stride = [2]',
      'upper = [8]',
      '5: b reads [1], which a never produces: its dimension 0 runs from 0 to 6 in steps of 2.',
    ],
    ['upper = [4]', 'upper = [2, 2]', '5: b has 2 dimensions, but a has 1.'],
    ['upper = [4], w: Window { upper = [2] }', 'upper = [4]', '3: A producer sends each element once'],
    ['upper = [4, 4], order = [1, 0]', 'upper = [4, 4]', '3: A producer defines the order'],
    [
      'upper = [4]',
      'upper = [4], w: Window { upper = [5] }',
      '4: b.w reaches 5 in dimension 0, but the window around it has room for 4.',
    ],
    ['upper = [4]', 'upper = [4], lower = [4]', '4: Dimension 0 runs from 4 to 4, so it is empty.'],
    ['upper = [4]', 'upper = [4], stride = [0]', '4: A stride must be above zero.'],
    ['upper = [4, 4]', 'upper = [4, 4], order = [1, 1]', '4: order must name each dimension from 0 to 1 once'],
    ['upper = [4]', 'width = 8 bit', '4: b has no bounds.'],
    ['upper = [4]', 'tensor = input', '8: b takes its pattern from a loop tree.'],
    ['upper = [2^30, 2^30]', 'upper = [2^30, 2^30]', '5: b takes over 2^53 steps'],
  ])('refuse %s read as %s', (sent, read, message) => {
    const problems = problemsOf(pair(sent, read));
    expect(problems).toEqual([expect.stringContaining(message)]);
  });

  it('warn of a consumer that nothing feeds', () =>
    expect(problemsOf(pair('upper = [4]', 'upper = [4]', 'c: StreamIn { upper = [4] }'), 'no-effect')).toEqual([
      expect.stringContaining('6: c has no effect, as nothing is sent to it'),
    ]));

  it('warn of a pattern that connects to none, and of lost bits', () => {
    const text = pair('upper = [4], width = 9 bit', 'one: Pattern { upper = [4] }, two: Pattern { upper = [5] }');
    expect(problemsOf(text, 'stream')).toEqual([
      '5: b.two connects to no pattern at the other end. Change its bounds, or remove it.',
      '5: b takes only the low 8 of the 9 bits of a. Widen it.',
    ]);
  });
});
