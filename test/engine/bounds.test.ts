import { describe, expect, it } from 'vitest';
import { leastTraffic } from '../../server/engine/bounds/least-traffic.js';
import {
  bufferClass,
  footprint,
  leastMatmulTraffic,
  matmulTraffic,
  principleDataflow,
} from '../../server/engine/bounds/matmul.js';
import { mapLayer } from '../../server/engine/mapper/mapper.js';
import { seeded } from '../support/random.js';
import { reportOf, workloadOf } from '../support/sources.js';

const SIZES = [1024, 768, 768];

describe('a 1024 × 768 × 768 product, with one tile size for each rank', () => {
  it('has the published dataflow for 512 K elements', () => {
    expect(bufferClass(SIZES, 524_288)).toBe('medium');
    expect(principleDataflow(SIZES, 524_288, 'visits')).toEqual({
      principle: 2,
      tiles: [512, 768, 1],
      traffic: 2_752_512,
    });
    expect(leastMatmulTraffic(SIZES, 524_288, 'visits').traffic).toBe(2_752_512);
  });

  it.each([
    [65_536, 'tiny', 1, 6_881_280, 6_094_848, [205, 1, 256]],
    [262_144, 'small', 1, 3_735_552, 3_538_944, [512, 1, 384]],
    [591_359, 'large', 2, 2_752_512, 2_752_512, [512, 768, 1]],
    [591_360, 'large', 3, 2_162_688, 2_162_688, [1, 768, 768]],
  ])('with %i elements of buffer', (buffer, size, principle, principled, optimum, example) => {
    expect(bufferClass(SIZES, buffer)).toBe(size);
    expect(principleDataflow(SIZES, buffer, 'visits')).toMatchObject({ principle, traffic: principled });
    expect(leastMatmulTraffic(SIZES, buffer, 'visits').traffic).toBe(optimum);
    expect(matmulTraffic(SIZES, example, 'visits')).toBe(optimum);
  });

  it('is matched or beaten by the mapper, which has a tile for each tensor', async () => {
    const workload = workloadOf('workload W { input A[1024, 768]: int8, layer C = dense(A, 768) }');
    for (const buffer of [65_536, 262_144, 591_360]) {
      const [{ bits, proven, matmul }] = await leastTraffic(workload, buffer * 8, async (tasks) =>
        tasks.map((task) => mapLayer(task)),
      );
      expect(proven).toBe(true);
      expect(bits / 8).toBeLessThanOrEqual(matmul.leastTraffic);
      expect(bits / 8).toBeGreaterThanOrEqual(2_162_688);
    }
  });
});

it.each(['visits', 'readsAndWrites'])('finds the optimum of all tiles when outputs are charged their %s', (charge) => {
  for (let seed = 0; seed < 300; seed++) {
    const random = seeded(seed);
    const [sizes, buffer] = [[0, 1, 2].map(() => random.int(1, 9)), random.int(3, 90)];
    const all = sizes.reduce(
      (tiles, size) => tiles.flatMap((own) => Array.from({ length: size }, (_, i) => [...own, i + 1])),
      [[]],
    );
    const least = Math.min(
      ...all.filter((tiles) => footprint(tiles) <= buffer).map((tiles) => matmulTraffic(sizes, tiles, charge)),
    );
    const found = leastMatmulTraffic(sizes, buffer, charge);
    expect([found.traffic, footprint(found.tiles) <= buffer], `seed ${seed}`).toEqual([least, true]);
  }
});

it('places a layer under its roofline', () => {
  const [{ bounds }] = reportOf(`import "./npu.acc"
    workload W { input I[1, 64]: int8, layer O = dense(I, 32) }
    mapping M: W on Npu { keep I, O_weight, O in dram keep I, O in buffer compute O on pe.mac }`).layers;
  // 2,048 weights, 64 inputs and 32 outputs of a byte each, at 8 B a cycle, outlast 2,048 MACs on 64 units.
  expect(bounds).toMatchObject({
    compulsoryBits: 2144 * 8,
    outerTrafficBits: 2144 * 8,
    leastCycles: 268,
    peakOperationsPerCycle: 64,
    outerBytesPerCycle: 8,
  });
  expect(bounds.matmul).toMatchObject({ buffer: 'buffer', bufferClass: 'large', leastTraffic: 2144 });
});
