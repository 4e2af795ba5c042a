import { describe, expect, it } from 'vitest';
import { leastTraffic } from '../../server/engine/bounds/least-traffic.js';
import { LayerGraph } from '../../server/engine/bounds/layer-graph.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { runTask } from '../../server/engine/explore/tasks.js';
import { candidateOf, combinations, schedulesOf } from '../../server/engine/fuser/space.js';
import { evaluateGroup, groupPeakBits } from '../../server/engine/fusion/evaluate.js';
import { frameOf } from '../../server/engine/fusion/frame.js';
import { groupOf } from '../../server/engine/fusion/group.js';
import { tensorsOf } from '../../server/engine/fusion/outline.js';
import { paretoFront } from '../../server/engine/search/frontier.js';
import { coarsened, distance, inSequence, pruned } from '../../server/engine/sizing/front.js';
import { treeOf } from '../../server/engine/sizing/plan.js';
import { allPartitions } from '../support/partitions.js';
import { seeded } from '../support/random.js';
import { sum } from '../support/reference.js';
import { explore, problemsOf, projectOf, reportOf, studyOf, workloadOf } from '../support/sources.js';

const triple = ({ bufferBits, trafficBits, macs }) => [bufferBits, trafficBits, macs];
const frontOf = (triples) => paretoFront(triples, (point) => point);
const inWords = (bits) => (point) => triple(point).map((figure, i) => (i < 2 ? figure / bits : figure));
const covers = (front, point) => front.some((own) => own.every((figure, i) => figure <= point[i]));

function needsOf({ memories, macs }) {
  const trafficBits = sum(Object.values(memories.dram.tensors).map((tensor) => tensor.trafficBits));
  return { bufferBits: memories.buffer.peakBits, trafficBits, macs };
}

/** Of one fused group, by the whole cost model. */
function costOfTree({ workload, designs: [{ hardware }] }, tree) {
  const evaluation = evaluateGroup(groupOf(frameOf(workload, hardware, tree)));
  const [dram, buffer] = hardware.memories;
  const outer = evaluation.layers.flatMap(({ ledger }) => ledger.accounts).filter(({ keep }) => keep.memory === dram);
  const macs = evaluation.layers.map(({ nest, ledger }) => (nest.layer.operations.includes('mac') ? ledger.points : 0));
  return [
    groupPeakBits(evaluation, buffer),
    Math.round(sum(outer.map(({ bits }) => bits.reads + bits.updates))),
    sum(macs),
  ];
}

const L2NET =
  'workload W { input X[3, 20, 20]: int16, layer M = conv(X, 4, kernel = 3), layer Y = conv(M, 4, kernel = 3) }';
const SECOND = 'workload W { input X[4, 18, 18]: int16, layer Y = conv(X, 4, kernel = 3) }';

describe("ConvFusion's L2Net", () => {
  const second = (body, on = 'OneBuffer') =>
    reportOf(`import "tilewright/accelerators/buffer-and-registers.acc" ${SECOND}
      mapping M: W on ${on} { keep X, Y_weight, Y in dram ${body} compute Y on unit }`);
  // A folded buffer is a keep beneath the loop that it folds along.
  const ROW_2 = 'keep Y_weight in buffer for p keep X in buffer for q, k keep Y in buffer';

  it.each([
    ['for k keep Y_weight in buffer for p, q keep X, Y in buffer', [36, 36, 1], [13_824, 144, 1024]],
    [ROW_2, [216, 144, 1], [1296, 144, 1024]],
    [
      'for k by 2, p by 4, q by 8, c by 2 keep Y_weight in buffer for p keep X in buffer for q, k keep Y in buffer',
      [60, 36, 1],
      [3840, 1152, 3072],
    ],
  ])('has the buffers and accesses of "%s"', (body, tiles, accesses) => {
    const { buffer, dram } = second(body).memories;
    const each = (memory, figure) => ['X', 'Y_weight', 'Y'].map((name) => figure(memory.tensors[name]));
    expect(each(buffer, ({ tile }) => tile)).toEqual(tiles);
    expect(each(dram, ({ reads, updates }) => reads + updates)).toEqual(accesses);
  });

  it('has the energy of a single bank, of many banks, and with a register file', () => {
    const energy = (sramPj) => 36_864 * 10.2 + 2464 * 1120 + (4 * 36_864 + 1440) * sramPj;
    expect(second(ROW_2, 'OneBuffer(5776 bit)').energyPj).toBeCloseTo(3_957_896.5, 0);
    expect(second(ROW_2, 'OneBuffer(4 Mbit, bank = 4 Mbit)').energyPj).toBeCloseTo(energy(0.012 * 2000 + 4.61), 0);
    expect(second(ROW_2, 'OneBuffer(4 Mbit)').energyPj).toBeCloseTo(
      energy((0.012 * 400 + 4.61) * (1 + 0.00305 * Math.log(25))),
      0,
    );
    // Each sum is made in a register, with 36 updates, 35 reads and a drain, of which the buffer sees one update.
    const saved = 1024 * (70 * 5.522 - 72 * 2.4);
    const registered = second(`${ROW_2} keep Y in registers`, 'BufferAndRegisters(5776 bit)');
    expect(registered.energyPj).toBeCloseTo(energy(5.522) - saved, 0);
  });

  it('has the ends of the unfused fronts, and nothing above the rest', async () => {
    const fronts = [];
    for (const workload of [SECOND, L2NET]) {
      const { front, search } = await explore(`${workload} explore E: W { tiles = dividing }`);
      expect(search.proven).toBe(true);
      fronts.push(front.map(inWords(16)));
    }
    expect([fronts[0][0], fronts[0].at(-1)]).toEqual([
      [19, 21_136, 36_864],
      [361, 2464, 36_864],
    ]);
    expect([fronts[1][0], fronts[1].at(-1)]).toEqual([
      [19, 40_684, 71_856],
      [361, 5068, 71_856],
    ]);
    // The paper's tiles start empty. By rule 2 ours keep what they share with the last, so the points between are lower.
    expect(covers(fronts[0], [100, 6016, 36_864])).toBe(true);
  });

  it('has the two fused schedules, and a front that beats them', async () => {
    const fused = (body, last) =>
      needsOf(
        reportOf(`${L2NET} mapping F: W on OneBuffer {
          keep X, M_weight, Y_weight, Y in dram keep M_weight, Y_weight in buffer ${body}
          sequence { compute M on unit { ${last} keep Y in buffer compute Y on unit } }
        }`),
      );
    // The first step needs five lines of X for three of M. Rule 1 keeps room for that tile; the note has three lines.
    expect(inWords(16)(fused('for p keep X, M in buffer', 'for k, q'))).toEqual([649 + 2 * 60, 2476, 71_856]);
    expect(inWords(16)(fused('for p by 4, q by 4 keep X, M in buffer afresh', 'for k, p, q'))).toEqual([
      589, 4348, 99_072,
    ]);
    const { front, search } = await explore(`${L2NET} explore E: W { fuse = depthFirst tiles = dividing }`);
    expect(search.proven).toBe(true);
    for (const point of [
      [649, 2476, 71_856],
      [589, 4348, 99_072],
    ])
      expect(covers(front.map(inWords(16)), point)).toBe(true);
  });
});

it("saves the published 99.75% of DMCNN-VD's accesses by fusing its 20 layers", () => {
  const workload = workloadOf(`block Body(x) { layer c = conv(x, 64, kernel = 3, padding = 1) }
    workload W {
      input x[3, 2160, 3840]: int8
      layer body = Body(x) repeat 19
      layer y = conv(body, 3, kernel = 3, padding = 1)
    }`);
  const { designs, settings } = studyOf(`${SECOND} explore E: W { fuse = any budget = 1 }`);
  const floor = (layers) =>
    runTask({
      kind: 'front',
      workload: { ...workload, layers },
      hardware: designs[0].hardware,
      settings,
      mostBits: Infinity,
    }).floor;
  const fused = floor(workload.layers).trafficBits / 8;
  expect(fused).toBe(667_008 + 2 * 3 * 2160 * 3840);
  expect(100 * (1 - fused / sum(workload.layers.map((layer) => floor([layer]).trafficBits / 8)))).toBeCloseTo(99.75, 2);
});

const GRAPHS = {
  'a residual block with wide sums': `input x[2, 4, 3]: int8
    layer a = conv(x, 3, kernel = 3, padding = 1, accumulate = int32)
    layer b = conv(a, 2, kernel = 3, padding = 1, accumulate = int32), layer c = add(b, x)`,
  'strides and a fork': `input x[2, 9]: int8
    layer a = conv(x, 2, kernel = [3]), layer b = pool(a, kernel = [3], stride = [2]), layer c = conv(a, 3, kernel = [1], stride = [2])`,
  attention: `input q[3, 2]: int8, input k[5, 2]: int8, input v[5, 2]: int8, layer o = attention(q, k, v)`,
  'products with wide sums': `input x[6, 4]: int4, layer a = dense(x, 8, accumulate = int16), layer b = dense(a, 3, accumulate = int24)`,
};

describe('a front without hardware', () => {
  it.each(Object.keys(GRAPHS))('of %s has mappings that give its own figures', async (name) => {
    const workload = `workload W { ${GRAPHS[name]} }`;
    const report = await explore(
      `${workload} explore E: W { fuse = any tiles = dividing fuseLoops = ${name === 'attention' ? 1 : 2} }`,
    );
    expect(report.search.proven).toBe(true);
    expect(report.energyPj).toBeCloseTo(Math.min(...report.front.map(({ energyPj }) => energyPj)), 0);
    expect(report.front.some(({ mapping }) => mapping.includes('sequence'))).toBe(true);
    const mappings = report.front.map(({ mapping }, i) => mapping.replace('mapping E', `mapping E${i}`));
    const project = projectOf({ 'main.map': [workload, ...mappings].join('\n') });
    for (const [i, point] of report.front.entries()) {
      const own = evaluateStudy(project.study('/texts/main.map', `E${i}`));
      expect([...triple(needsOf(own)), own.latencyCycles], point.mapping).toEqual([
        ...triple(point),
        point.latencyCycles,
      ]);
      expect(own.energyPj / point.energyPj).toBeCloseTo(1, 5);
    }
  });

  /** Every schedule with every place for every tensor, each costed whole. */
  function exhaustive(study, nodes) {
    const candidate = candidateOf(
      study.workload,
      nodes.map((node) => study.workload.layers[node]),
    );
    const { members, intermediates, results } = candidate;
    const found = [];
    for (const { loops, retention } of schedulesOf(candidate, study.settings)) {
      const depths = [...loops.keys(), loops.length];
      const last = { depth: loops.length, afresh: true, rolling: true };
      const options = tensorsOf(members).map((tensor) => {
        const kept = retention[intermediates.indexOf(tensor)];
        if (kept === 'afresh') return [{ ...last, backing: 'none' }];
        if (kept !== undefined && !results.has(tensor))
          return (kept > 0 ? [kept] : depths).map((depth) => ({
            depth,
            rolling: true,
            backing: depth > kept ? 'spills' : 'none',
          }));
        const isStreamed = kept === undefined && (tensor.role === 'weight' || results.has(tensor));
        return [
          isStreamed ? { depth: 'streamed' } : last,
          ...depths.map((depth) => ({ depth, rolling: tensor.role !== 'weight' })),
        ];
      });
      for (const placements of combinations(options)) {
        found.push(costOfTree(study, treeOf(members, { loops, placements })));
      }
    }
    return frontOf(found);
  }

  const frontOfGroup = ({ workload, designs, settings }, nodes) => {
    const { members, results } = candidateOf(
      workload,
      nodes.map((node) => workload.layers[node]),
    );
    const tensors = workload.tensors.map((tensor) => (results.has(tensor) ? { ...tensor, role: 'output' } : tensor));
    const own = { ...workload, tensors, layers: members.map(({ layer }) => layer) };
    return runTask({
      kind: 'front',
      workload: own,
      hardware: designs[0].hardware,
      settings,
      mostBits: Infinity,
    }).plans.map(triple);
  };

  it.each([
    [
      'input x[1, 7]: int8, layer a = conv(x, 2, kernel = [3]), layer b = conv(a, 1, kernel = [3], accumulate = int16)',
      1,
    ],
    ['input x[1, 4, 5]: int8, layer a = pool(x, stride = 1), layer b = pool(a, stride = 1)', 2],
    ['input x[2, 4]: int8, layer a = conv(x, 2, kernel = [3], padding = [1]), layer b = add(a, x)', 1],
  ])('equals the exhaustive one for the group of %s', (layers, loops) => {
    const study = studyOf(`workload W { ${layers} } explore E: W { fuse = any fuseLoops = ${loops} tiles = dividing }`);
    expect(frontOfGroup(study, [0, 1])).toEqual(exhaustive(study, [0, 1]));
  });

  it('of a network is that of all its partitions', async () => {
    const text = `workload W { ${GRAPHS['strides and a fork']} } explore E: W { fuse = any }`;
    const study = studyOf(text);
    const all = allPartitions(new LayerGraph(study.workload)).flatMap((groups) =>
      [...combinations(groups.map((nodes) => frontOfGroup(study, nodes)))].map((points) => [
        Math.max(...points.map(([bufferBits]) => bufferBits)),
        ...[1, 2].map((i) => sum(points.map((point) => point[i]))),
      ]),
    );
    expect((await explore(text)).front.map(triple)).toEqual(frontOf(all));
  });

  it("of a product has the mapper's least traffic at every size", async () => {
    const text = 'workload W { input x[7, 6]: int8, layer y = dense(x, 5) } explore E: W { tiles = any }';
    const [{ front }, workload] = [await explore(text), workloadOf(text)];
    for (let bytes = 3; bytes <= front.at(-1).bufferBits / 8 + 1; bytes++) {
      const [{ bits }] = await leastTraffic(workload, 8 * bytes, async (tasks) => tasks.map((task) => runTask(task)));
      expect(front.findLast(({ bufferBits }) => bufferBits <= 8 * bytes).trafficBits, `${bytes} B`).toBe(bits);
    }
  });

  it('needs less buffer with a place for each tensor than with one for all, as LoopTree finds', () => {
    const study =
      studyOf(`workload W { input x[4, 12, 12]: int8, layer a = conv(x, 4, kernel = 3), layer b = conv(a, 4, kernel = 3) }
      explore E: W { fuse = depthFirst tiles = dividing }`);
    const candidate = candidateOf(study.workload, study.workload.layers);
    const { members } = candidate;
    const uniform = [...schedulesOf(candidate, { ...study.settings, overlap: 'cached' })].flatMap(({ loops }) =>
      [...loops.keys(), loops.length].map((depth) => {
        const placements = tensorsOf(members).map(({ name }) => ({
          depth,
          backing: name === 'a' ? 'none' : undefined,
        }));
        return costOfTree(study, treeOf(members, { loops, placements }));
      }),
    );
    const own = frontOfGroup(study, [0, 1]);
    expect(uniform.every((point) => covers(own, point))).toBe(true);
    // Each tensor moves once and nothing is recomputed. One place for all: weights 288, x 5 × 48, a 3 × 40, b 32.
    const least = (front) =>
      Math.min(...front.filter(([, bits, macs]) => bits === 8 * 1120 && macs === 23_616).map(([bits]) => bits / 8));
    expect(least(uniform)).toBe(680);
    // A place each, a pixel at a time: two lines of a and 3 pixels, and two lines of x and the first row's 9 pixels.
    expect(least(own)).toBe(288 + 4 * (2 * 10 + 3) + 4 * (2 * 12 + 9));
  });

  it('is narrowed by a limit on the buffer, and has a gap that holds when the budget ends', async () => {
    const run = (settings) => explore(`${L2NET} explore E: W { fuse = depthFirst tiles = dividing ${settings} }`);
    const [whole, narrowed, cut] = [await run(''), await run('require buffer.peak < 722 B'), await run('budget = 300')];
    expect(narrowed.front.map(triple)).toEqual(
      whole.front.filter(({ bufferBits }) => bufferBits < 722 * 8).map(triple),
    );
    expect(cut.search).toMatchObject({ proven: false, stopped: 'budget', lowerBound: 2476 * 16 });
    expect(distance(cut.front, whole.front)).toBeGreaterThan(0);
    expect(distance(cut.front, whole.front)).toBeLessThanOrEqual(cut.search.gap);
    await expect(run('require buffer.peak <= 20 B')).rejects.toThrow('No schedule of M fits in a buffer of 20 B');
  });

  it.each([
    ['explore E: W { minimize energy }', 'takes only fuse, overlap'],
    ['explore E: W { require dram.traffic <= 1 KiB }', 'takes only fuse, overlap'],
    ['explore E: W { branches = pipeline }', 'takes only fuse, overlap'],
    ['mapping E: W { auto }', 'names no accelerator'],
  ])('refuses %s', (study, message) => {
    expect(problemsOf(`${L2NET} ${study}`)).toEqual([expect.stringContaining(message)]);
  });
});

it('joins and thins fronts of three figures as all pairs would', () => {
  for (let seed = 0; seed < 40; seed++) {
    const random = seeded(seed);
    const point = () => ({ bufferBits: random.int(1, 12), trafficBits: random.int(50, 99), macs: random.int(50, 70) });
    const [a, b] = [0, 1].map(() => pruned(Array.from({ length: 30 }, point)));
    const pairs = a.flatMap((x) =>
      b.map((y) => [Math.max(x.bufferBits, y.bufferBits), x.trafficBits + y.trafficBits, x.macs + y.macs]),
    );
    const joined = pruned(inSequence(a, b, (_, __, needs) => needs));
    expect(joined.map(triple)).toEqual(frontOf(pairs));
    const { points, slack } = coarsened(joined, 4);
    expect([points.length <= 4, distance(points, joined) <= slack + 1e-12]).toEqual([true, true]);
  }
});
