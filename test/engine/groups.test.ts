import { describe, expect, it } from 'vitest';
import { fusedFootprint, fusedTraffic, fusionVerdict } from '../../server/engine/bounds/fused-matmul.js';
import { COCCO_CORE, GroupCosts, groupingOf } from '../../server/engine/bounds/grouping.js';
import { productPairs } from '../../server/engine/bounds/product-pairs.js';
import { regionTableBits } from '../../server/engine/bounds/regions.js';
import { readOnnx } from '../../server/formats/onnx/onnx.js';
import { onnxModel } from '../support/onnx.js';
import { allPartitions } from '../support/partitions.js';
import { seeded } from '../support/random.js';
import { sum } from '../support/reference.js';
import { explore, workloadOf } from '../support/sources.js';

const coreOf = (bytes, more = {}) => ({ ...COCCO_CORE, bufferBits: 8 * bytes, ...more });
const regionsOf = (workload, more) =>
  new GroupCosts(workload, coreOf(1, more)).planner.regionsOf(workload.layers.map((_, node) => node));
const layersOf = ({ groups }) => groups.map(({ layers }) => layers.join(' '));

describe('consumer-driven tiling', () => {
  it("gives Cocco's figure 5", () => {
    const regions = regionsOf(
      workloadOf(`workload W {
        input A[65]: int8, input B[65]: int8, output X[32]: int8, output Y[63]: int8, output Z[65]: int8
        layer x(p < 32, r < 3): X[p] += A[2 * p + r]
        layer y(p < 63, r < 3): Y[p] += A[p + r] * B[p + r]
        layer z(p < 65): Z[p] = B[p]
      }`),
      { outputTile: 2 },
    );
    expect(regions.flatMap(({ step }) => step)).toEqual([4, 2, 2, 2, 2]);
    expect(regions.flatMap(({ size }) => size)).toEqual([6, 4, 2, 2, 2]);
    expect(regions.map(({ updates }) => updates)).toEqual([1, 2, 1, 2, 2]);
  });

  it('lays out MAIN and SIDE regions, with channels in eights', () => {
    const workload = workloadOf(`workload W {
      input I[2, 3, 20, 30]: int8
      layer a = conv(I, 12, kernel = 5, padding = 2)
      layer b = conv(a, 8, kernel = 3, stride = 2, padding = 1)
    }`);
    // MAIN is P × Q × C, and SIDE (F − s) × (W − Q) × C.
    const [i, a] = [8 * (6 * 6 * 8), 8 * (3 * 3 * 16)];
    const [iSide, aSide] = [8 * (4 * 24 * 8), 8 * (1 * 27 * 16)];
    expect(regionsOf(workload, { channelMultiple: 8 })).toMatchObject([
      { tensor: 'I', step: [1, 3, 2, 2], size: [1, 3, 6, 6], mainBits: i, sideBits: iSide, startBits: 0 },
      { tensor: 'a', step: [1, 12, 2, 2], size: [1, 12, 3, 3], mainBits: a, sideBits: aSide, startBits: i + iSide },
      { tensor: 'b', size: [1, 8, 1, 1], mainBits: 64, sideBits: 0, startBits: i + iSide + a + aSide },
    ]);
  });

  it('takes attention a query at a time, and holds keys and values whole', () => {
    const regions = regionsOf(
      workloadOf(`workload W {
        input Q[16, 8]: int8, input K[24, 8]: int8, input V[24, 8]: int8
        layer s = matmul(Q, K, transposed = true), layer p = softmax(s), layer o = matmul(p, V)
      }`),
    );
    const sizes = Object.fromEntries(regions.map(({ tensor, size }) => [tensor, size]));
    expect(sizes).toMatchObject({ Q: [1, 8], K: [24, 8], V: [24, 8], s: [1, 24], p: [1, 24], o: [1, 8] });
  });

  it('has the published region table of 272 B for 64 regions in 1 MiB', () => {
    expect(regionTableBits(64, 2 ** 23)).toBe(272 * 8);
  });
});

describe('the best groups', () => {
  // Maps of 256 B and weights of 144 B. A 3×3 window needs 4 × (9 + 2 × 5) = 76 B, and a result 4 B.
  const chain = (batch = 1) =>
    workloadOf(`workload W {
      input I[${batch}, 4, 8, 8]: int8
      layer a = conv(I, 4, kernel = 3, padding = 1), layer b = conv(a, 4, kernel = 3, padding = 1)
    }`);

  it.each([
    [156 + 288, {}, ['a b']],
    [156 + 287, {}, ['a', 'b']],
    [156, { weightBufferBits: 288 * 8 }, ['a b']],
    [155, { weightBufferBits: 288 * 8 }, ['a', 'b']],
    [156, { weightBufferBits: 287 * 8 }, ['a', 'b']],
    [156, { weightBufferBits: 144 * 8, cores: 2 }, ['a b']],
    [1000, { mostRegions: 2 }, ['a', 'b']],
  ])('in %i B with %j are %j', (bytes, more, groups) => {
    const grouping = groupingOf(chain(), coreOf(bytes, more));
    expect(layersOf(grouping)).toEqual(groups);
    expect(grouping).toMatchObject({
      trafficBits: 8 * (288 + 512 * groups.length),
      unfusedTrafficBits: 8 * (288 + 1024),
      crossbarBits: more.cores ? 8 * 288 : 0,
      proven: true,
    });
  });

  it("prefetch the next group's weights, and wait for compute or for the memory", () => {
    const grouping = groupingOf(chain(), coreOf(100, { operationsPerCycle: 64, bitsPerCycle: 32 }));
    expect(grouping.groups).toMatchObject([
      { fits: false, computeCycles: 144, latencyCycles: (512 + 144) / 4, requiredBitsPerCycle: expect.closeTo(36.444) },
      { fits: false, computeCycles: 144, latencyCycles: 144, requiredBitsPerCycle: expect.closeTo(28.444) },
    ]);
    expect(grouping.latencyCycles).toBe(144 / 4 + 164 + 144);
  });

  it('load weights once for a batch, in the same buffer', () => {
    expect(groupingOf(chain(8), coreOf(444)).trafficBits).toBe(8 * (288 + 8 * 512));
  });

  it('fuse through a concatenation, but not through an operator that has no layer', () => {
    const through = (...nodes) => {
      const weights = { u: [2, 4, 1, 1], v: [2, 4, 1, 1], w: [1, 4, 1, 1] };
      const all = [
        ['Conv', ['x', 'u'], 'a'],
        ['Conv', ['x', 'v'], 'b'],
        ['Relu', ['b'], 'r'],
        ...nodes,
        ['Conv', ['j', 'w'], 'c'],
      ];
      const model = onnxModel({ inputs: { x: [1, 4, 5, 5] }, weights, nodes: all });
      const grouping = groupingOf(readOnnx(model, 'm.onnx', { name: 'M', sizes: {} }), coreOf(10_000));
      return [layersOf(grouping), grouping.trafficBits / 32];
    };
    expect(through(['Concat', ['a', 'r'], 'j', { axis: 1 }])).toEqual([['a b c'], 100 + 20 + 25]);
    expect(
      through(['Concat', ['a', 'r'], 'k', { axis: 1 }], ['Transpose', ['k'], 'j', { perm: [0, 1, 3, 2] }]),
    ).toEqual([['a b', 'c'], 100 + 20 + 2 * 100 + 25]);
  });

  it('are the best of all partitions of random graphs', () => {
    for (let seed = 0; seed < 20; seed++) {
      const random = seeded(seed);
      const layers = [1, 2, 3, 4, 5, 6].map((i) => {
        const [from, other] = [0, 1].map(() => `t${random.int(Math.max(0, i - 3), i - 1)}`);
        const conv = `conv(${from}, 4, kernel = ${random.pick([1, 3, 5])}, padding = same)`;
        return `layer t${i} = ${from !== other && random.chance(0.4) ? `add(${from}, ${other})` : conv}`;
      });
      const workload = workloadOf(`workload W { input t0[4, 9, 9]: int8 ${layers.join('\n')} }`);
      const core = coreOf(random.int(200, 1200));
      const costs = new GroupCosts(workload, core);
      const costOf = (nodes) => (nodes.length === 1 || costs.fits(nodes) ? costs.trafficBits(nodes) : Infinity);
      const least = Math.min(...allPartitions(costs.graph).map((groups) => sum(groups.map(costOf))));
      expect(groupingOf(workload, core).trafficBits, `seed ${seed}`).toBe(least);
    }
  });

  it("can be traded against capacity by Cocco's equation 2, written as an objective", async () => {
    const { search } = await explore({
      'own.acc': `accelerator Core {
        buffer: Memory { size = 1344 KiB, area = 1344 KiB / 1 B * 1 um2 }, unit: FunctionalUnit { operations = [copy], energy = 4.21 mJ }
        buffer <-> unit
      }`,
      'main.map': `import "./own.acc"
      workload W { input I[1]: int8, output O[1]: int8, layer l(k < 1): O[k] = I[k] }
      explore E: W on Core { minimize area / 1 um2 + 0.002 * energy / 1 pJ }`,
    });
    expect(search.value).toBeCloseTo(9_796_256);
  });
});

describe('two matrix products', () => {
  it.each([
    [[1024, 64, 1024, 64], 32_768, 2_621_440, 786_432, { pattern: { name: 'b', traffic: 786_432, mapping: 'column' } }],
    [[64, 4096, 256, 4096], 1024, 8_945_664, 9_437_184, { principleFuses: true, principleGap: expect.closeTo(0.055) }],
    [
      [4096, 64, 4096, 128],
      524_288,
      35_651_584,
      2_359_296,
      { principleFuses: false, principleGap: expect.closeTo(14.11) },
    ],
    [[1024, 256, 1024, 768], 1_048_576, 4_194_304, 2_883_584, { pattern: { traffic: 3_145_728 } }],
  ])('of sizes %j in %i elements move %i unfused and %i fused', (sizes, buffer, unfused, traffic, more) => {
    expect(fusionVerdict(sizes, buffer, 'visits')).toMatchObject({ unfused, fused: { traffic }, ...more });
  });

  it.each(['visits', 'readsAndWrites'])('have the optimum of all tiles and orders, charging %s', (charge) => {
    for (let seed = 0; seed < 150; seed++) {
      const random = seeded(seed);
      const [sizes, buffer] = [[0, 1, 2, 3].map(() => random.int(1, 7)), random.int(5, 120)];
      const all = sizes
        .reduce((tiles, size) => tiles.flatMap((own) => Array.from({ length: size }, (_, i) => [...own, i + 1])), [[]])
        .filter((tiles) => fusedFootprint(tiles) <= buffer)
        .flatMap((tiles) => ['m', 'l'].map((outermost) => fusedTraffic(sizes, tiles, outermost, charge)));
      const { fused } = fusionVerdict(sizes, buffer, charge);
      expect([fused.traffic, fusedFootprint(fused.tiles) <= buffer], `seed ${seed}`).toEqual([Math.min(...all), true]);
    }
  });

  it('are found in a workload, on either side and in batches, unless the inner one is needed elsewhere', () => {
    const pairsOf = (layers) =>
      productPairs(
        workloadOf(`workload W {
          input Q[3, 1024, 64]: int8, input K[3, 64, 1024]: int8, input V[3, 1024, 64]: int8
          layer s = matmul(Q, K), ${layers}
        }`),
        32_768 * 8,
      );
    const head = { layers: ['s', 'o'], sizes: { m: 1024, k: 64, l: 1024, n: 64 }, fusedTraffic: 3 * 786_432 };
    expect(pairsOf('layer o = matmul(s, V)')).toMatchObject([head]);
    expect(pairsOf('layer o = matmul(K, s)')).toMatchObject([head]);
    expect(pairsOf('layer o = matmul(s, V), layer p = matmul(s, V)')).toEqual([]);
  });
});
