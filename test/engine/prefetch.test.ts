import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { evaluateStudy, runStudy } from '../../server/engine/explore/study.js';
import { replay } from '../../server/engine/prefetch/replay.js';
import { programsOf } from '../../server/engine/prefetch/study.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { seeded } from '../../server/engine/search/random.js';
import { DISK, Project } from '../../server/project/project.js';
import { folderWith, ROOT } from '../support/folders.js';
import { onnxModel } from '../support/onnx.js';
import { projectOf } from '../support/sources.js';

const EXAMPLE = join(ROOT, 'examples', 'networks', 'prefetch.map');
const TOY = `accelerator Toy(room = 1 KiB, rate = 1.3 B/cycle) {
  dram: Memory { bandwidth = rate, readEnergy = 10 pJ/B, writeEnergy = 20 pJ/B }
  buffer: Memory { size = room, readEnergy = 1 pJ/B, writeEnergy = 2 pJ/B }
  core: Core { layerCycles = 10 cycles, layerEnergy = 100 pJ }
  dram <-> buffer
}
accelerator Rated(room = 1 KiB, rate = 4 B/cycle) {
  dram: Memory { bandwidth = rate, readEnergy = 10 pJ/B, writeEnergy = 20 pJ/B }
  buffer: Memory { size = room }
  core: Core { layerCycles = (3 + layer.operations / 32) * 1 cycle, layerEnergy = layer.operations * 1 pJ }
  dram <-> buffer
}`;
const files = { 'toy.acc': TOY };
const project = projectOf(files);

/** Adds a file to the one project, and gives its path. */
function fileOf(text) {
  const name = `${Object.keys(files).length}.map`;
  files[name] = `import "./toy.acc"\n${text}`;
  return `/texts/${name}`;
}

const reportOf = (path, name, options) => evaluateStudy(project.study(path, name), options);

// Fig. 4 of the paper, with sizes at which WD takes 14 cycles and every other transfer 4.
const WORKLOAD = `workload Fig4 {
  input I[2]: int32, weight WA[1]: int32, weight WB[1]: int32, weight WE[1]: int32, weight WD[18]: int8
  tensor OA[2]: int8, tensor OB[5]: int8, tensor OC[2]: int8, output OE[2]: int32, output OD[2]: int32
  layer A(p < 2, c < 1): OA[p] += I[p] * WA[c]
  layer B(k < 5, p < 2, c < 1): OB[k] += OA[p] * WB[c]
  layer C(p < 2, r < 4): OC[p] max= OB[p + r]
  layer D(p < 2, c < 18): OD[p] += OC[p] * WD[c]
  layer E(p < 2, c < 1): OE[p] += OC[p] * WE[c]
}`;
const TREE = `separately {
  sequence { for p in 2 compute A on core compute B on core }
  for p in 2 sequence { compute C on core compute E on core compute D on core }
}`;
const ORDER = `load I[0] from A[0], load WA from A[0], load I[1] from A[0], load WB from B, load WE from B
  store OB until C[0], load OB[0] from C[0], load WD from C[0], load OB[1] from C[0]
  store OE[0] until D[0], store OD[0] until E[1], store OE[1] until end, store OD[1] until end`;
const fig4 = (order = ORDER, on = 'Toy', tree = TREE) =>
  fileOf(`${WORKLOAD}\nmapping M: Fig4 on ${on} {\n${tree}\ntransfers { ${order} }\n}`);
const listOf = (report, isCompute) => report.method.instructions.filter(({ op }) => (op === 'compute') === isCompute);
const figuresOf = ({ latencyCycles, energyPj, method }) => [
  latencyCycles,
  energyPj.toPrecision(9),
  method.trafficBits,
  method.peakBits,
];

describe("SoMa's Fig. 4", () => {
  const report = reportOf(fig4(), 'M', { simulate: true });

  test('has the published tiles and transfers', () => {
    expect(
      listOf(report, true)
        .map(({ name }) => name)
        .join(' '),
    ).toBe('A[0] A[1] B C[0] E[0] D[0] C[1] E[1] D[1]');
    const lines = listOf(report, false).map(
      ({ name, op, limit }) => `${name} ${op === 'load' ? 'from' : 'until'} ${limit}`,
    );
    expect(lines).toEqual(ORDER.split(/,\s*|\n\s*/));
  });

  test('takes 118 cycles, and 114 with WB one tile earlier', () => {
    expect(listOf(report, true).map(({ start }) => start)).toEqual([8, 18, 32, 50, 60, 74, 84, 94, 104]);
    expect(listOf(report, false).find(({ name }) => name === 'load OB[1]').start).toBe(64);
    expect([report.latencyCycles, report.method.boundCycles]).toEqual([118, 90]);
    expect(reportOf(fig4(ORDER.replace('WB from B', 'WB from A[1]'))).latencyCycles).toBe(114);
  });

  test('counts both ends of 46 B loaded and 21 B stored, and nine tiles', () => {
    expect(report.energyPj).toBe(46 * (10 + 2) + 21 * (20 + 1) + 900);
    // At E[0] and D[0]: WE, WD, OB[1], OC[0], and a result of 4 B. At C[0], OB[0] takes that result's place.
    expect(
      listOf(report, true)
        .slice(3, 6)
        .map(({ bufferBits }) => bufferBits / 8),
    ).toEqual([31, 31, 31]);
  });

  test('warns of the transfers that need not stall it', () => {
    expect(report.method.warnings.map(({ code, message }) => `${code}: ${message}`)).toEqual([
      'late-transfer: B waits 4 cycles for "load WB", though DRAM rests before and the buffer has room. Write "load WB from A[1]" or earlier.',
      'late-transfer: D[0] waits 4 cycles for "store OE[0]", though the buffer has room to keep it. Write "store OE[0] until C[1]" or later.',
    ]);
  });

  test('exports each instruction after those that it depends on', () => {
    const [head, ...rows] = presentationOf(report).rows;
    expect(rows).toHaveLength(9 + 13);
    expect(rows[0]).toEqual([0, 'load', 'A', 0, 'I', '[0:1]', 32, '', '', 0, 4, 48]);
    expect(head).toHaveLength(rows[0].length);
    for (const { id, reads, after } of report.method.instructions)
      expect(Math.max(-1, ...reads, ...after)).toBeLessThan(id);
  });

  test('"auto" hides all but the first loads, the wait at the DRAM cut and the last store', () => {
    expect(reportOf(fig4('auto'), 'M', { simulate: true }).latencyCycles).toBe(8 + 90 + 8 + 4);
  });

  test.each([
    [
      'a tile that runs twice',
      (list) => list.push({ ...list.findLast(({ op }) => op === 'compute'), id: list.length }),
      /runs twice/,
    ],
    ['a missing input', (list) => list.find(({ name }) => name === 'B').reads.shift(), /B lacks part of OA/],
    ['a short halo', (list) => list.find(({ name }) => name === 'load OB[1]').box[0][0]++, /C\[1\] lacks part of OB/],
    [
      'a load before its store',
      (list) => list.find(({ name }) => name === 'load OB[0]').reads.pop(),
      /lacks part of OB/,
    ],
    ['an unfinished sum', (list) => list.find(({ name }) => name === 'D[0]').ranks.c[1]--, /leaves out c = 17/],
    ['a result that is not stored', (list) => list.pop(), /OD is not stored whole/],
    ['two transfers at once', (list) => list[1].start--, /starts at 4, not at 3/],
    ['a circular wait', (list) => list[0].after.push(5), /waits for ever/],
    ['an overflow', (_, platform) => (platform.buffer = { ...platform.buffer, sizeBits: 8 * 26 }), /overflows/],
  ])('the checker finds %s', (_, spoil, fault) => {
    const { network, platform } = programsOf(project.study(fig4()));
    const list = structuredClone(report.method.instructions);
    spoil(list, platform);
    expect(replay(network.workload, platform, list).faults.join()).toMatch(fault);
  });
});

test.each([
  [fig4('load WB from C[0]'), /comes too late: B needs it before C\[0\]. Write "from B"/],
  [fig4('store OE[1] until E[0]'), /Write "until D\[1\]" or later/],
  [
    fig4('store OD[0], load WB'),
    /circular wait: "store OD\[0\]" waits for D\[0\] to end, but B cannot start before "load WB"/,
  ],
  [fig4('load OB[0], store OB'), /circular wait: "load OB\[0\]" reads what "store OB" writes/],
  [fig4('load OA'), /never load OA. Choose from I, WA, WB, OB, WE, WD/],
  [fig4('load I[2]'), /I has no tile 2 here. Choose from 0, 1/],
  [fig4('load WA for B'), /which layer loads WA. Choose from A/],
  [fig4('load WA, load WA'), /listed twice/],
  [fig4('load WA from Z'), /no layer Z/],
  [fig4(ORDER, 'Toy(room = 30 B)'), /needs 31 B at C\[0\] but holds 30 B. Write "load WD from E\[0\]" to free 18 B/],
  [fig4('', 'Toy(room = 20 B)'), /even without prefetching/],
  [fig4('', 'Toy', 'sequence { compute B on core compute A on core }'), /B needs the result of A/],
  [fig4('', 'Toy', 'compute A on core'), /Nothing computes B and 3 more/],
  [fig4('', 'Toy', TREE.replace('for p in 2 compute', 'for c in 2 compute')), /A, which has no rank c/],
  [fig4('', 'Toy', TREE.replace('for p in 2 compute', 'for p in 3 compute')), /only 2 long/],
  [fig4('', 'Toy', TREE.replace('2 sequence', '2 pipeline')), /cannot have "pipeline" here/],
  [fig4('', 'Toy', `keep I in buffer ${TREE}`), /derives what the buffer keeps/],
  [fig4('load WA', 'Toy', 'auto'), /not chosen yet/],
])('bad input %# gets one clear error', (path, message) => {
  const errors = project.analyse(path).problems.filter(({ severity }) => severity === 'error');
  expect(errors.map((error) => error.message)).toEqual([expect.stringMatching(message)]);
});

function randomWorkload(random) {
  const lines = [`input t0[${random.int(1, 3)}, 4, ${random.int(7, 12)}, ${random.int(7, 12)}]: int8`];
  let alike = [0];
  for (let i = 1, count = random.int(2, 8); i <= count; i++) {
    const x = `t${random.chance(0.7) ? alike.at(-1) : random.pick(alike)}`;
    const kind = random.int(0, 5);
    const call = [
      `conv(${x}, 4, kernel = 3, padding = 1)`,
      `conv(${x}, 4, kernel = 3, padding = 1, groups = 2)`,
      `conv(${x}, 4)`,
      `add(${x}, t${random.pick(alike)})`,
      `conv(${x}, 4, stride = 2)`,
      `pool(${x}, kernel = 3, stride = 2, padding = 1)`,
    ][kind];
    lines.push(`layer t${i} = ${call}`);
    alike = kind < 4 ? [...alike, i] : [i];
  }
  return `workload W {\n${lines.join('\n')}\n}`;
}

test('on random networks every search gives a schedule that replays, reads back, and keeps its bounds', () => {
  for (let seed = 1; seed <= Number(process.env.PREFETCH_SEEDS ?? 18); seed++) {
    const random = seeded(seed);
    const workload = randomWorkload(random);
    const on = `Rated(room = ${random.pick([300, 700, 2000])} B, rate = ${random.pick([1, 4, 16])} B/cycle)`;
    const [search, effort] = [
      ['constructive', 0.3],
      ['twoStage', 0.003],
      ['cocco', 0.1],
    ][seed % 3];
    const study = project.study(
      fileOf(
        `${workload}\nexplore E: W on ${on} { schedule = prefetch\nsearch = ${search}\neffort = ${effort}\nseed = ${seed} }`,
      ),
    );
    const found = evaluateStudy(study, { simulate: true });
    const again = reportOf(fileOf(`${workload}\n${found.mapping}`));
    expect(figuresOf(again), found.mapping).toEqual(figuresOf(found));
    expect(evaluateStudy(study).mapping).toBe(found.mapping);
    const { compulsoryCycles, boundCycles, livePeakBits, peakBits } = found.method;
    const rising = [compulsoryCycles, boundCycles, found.latencyCycles];
    expect(rising).toEqual(rising.toSorted((a, b) => a - b));
    expect(livePeakBits).toBeLessThanOrEqual(peakBits);
    expect(peakBits).toBeLessThanOrEqual(found.memories.buffer.capacityBits);
  }
});

describe('searches', () => {
  const CHAIN = `workload W {
    input x[2, 8, 16, 16]: int8
    layer a = conv(x, 8, kernel = 3, padding = 1)
    layer b = conv(a, 16, kernel = 3, padding = 1)
    layer c = conv(b, 8)
  }`;
  const chain = (lines, on = 'Rated(room = 6 KiB)') =>
    fileOf(`${CHAIN}\nexplore E: W on ${on} { schedule = prefetch\n${lines} }`);
  const found = (lines, on) => reportOf(chain(lines, on), 'E', { simulate: true });

  test('the Cocco-style one makes every cut a DRAM cut, and the others do better', () => {
    const [cocco, paper, ours] = ['cocco', 'twoStage\neffort = 0.2', 'constructive'].map((name) =>
      found(`search = ${name}`),
    );
    expect(cocco.method.groups.every(({ isCut }) => isCut)).toBe(true);
    expect(paper.search.value).toBeLessThan(cocco.search.value);
    expect(ours.search.value).toBeLessThan(cocco.search.value);
  });

  test('the exponents weigh energy against delay, and a limit on the peak is kept', () => {
    const report = found('energyExponent = 2\ndelayExponent = 0.5\nrequire buffer.peak <= 4 KiB');
    expect(report.search.value / (report.energyPj ** 2 * Math.sqrt(report.latencyCycles))).toBeCloseTo(1, 8);
    expect(report.method.peakBits).toBeLessThanOrEqual(4096 * 8);
  });

  test.each(['constructive', 'twoStage', 'cocco'])('%s gives a sound schedule if it is stopped at once', (name) => {
    const report = reportOf(chain(`search = ${name}`), 'E', { simulate: true, shouldStop: () => true });
    expect(report.search.stopped).toBe('interrupted');
  });

  test('a sweep picks the larger buffer and the faster DRAM', async () => {
    const report = await runStudy(
      project.study(chain('', 'Rated(room = [2 KiB, 64 KiB], rate = [1 B/cycle, 8 B/cycle])')),
    );
    expect([report.search.designs, report.parameters]).toEqual([4, { room: '64 KiB', rate: '8 B/cycle' }]);
  });

  test('with two objectives, the bound is on the first', async () => {
    const { search } = await runStudy(
      project.study(chain('minimize energy, latency', 'Rated(room = [4 KiB, 64 KiB])')),
    );
    // x and the three weights are read at 10 pJ/B, and c is written at 20.
    expect(search.lowerBound).toBe(10 * (4096 + 576 + 1152 + 128) + 20 * 4096);
    expect(search.gap).toBeGreaterThan(0);
  });

  test('weights that do not fit are loaded in parts, each once', () => {
    const text =
      'workload W { input x[1, 64]: int8, layer y = dense(x, 64) }\nexplore E: W on Rated { schedule = prefetch }';
    const { memories } = reportOf(fileOf(text), 'E', { simulate: true });
    expect(memories.dram.tensors.y_weight.reads).toBe(64 * 64);
  });

  test('without a Core, the mapper costs the tiles behind the buffer', () => {
    const text = `workload W { input x[4, 8]: int8, layer a = dense(x, 8), layer b = dense(a, 4) }
      explore E: W on OneBuffer { schedule = prefetch\neffort = 0 }`;
    const report = reportOf(fileOf(text), 'E', { simulate: true });
    expect([report.computeCycles, report.method.trafficBits / 8]).toEqual([4 * 8 * (8 + 4), 32 + 64 + 32 + 16]);
    expect(report.mapping).toContain('compute a on unit');
  });

  test('a prefill stores every key and value for the cache', () => {
    const { dram } = reportOf(EXAMPLE, 'Prefill', { simulate: true }).memories;
    expect([dram.tensors.gpt_1_keys.updates, dram.tensors.gpt_1_values.updates]).toEqual([512 * 768, 512 * 768]);
  });

  test('an imported concatenation is read where its parts lie', () => {
    const model = onnxModel({
      inputs: { x: [1, 4, 8, 8] },
      weights: { u: [2, 4, 1, 1], v: [6, 4, 1, 1], w: [4, 8, 3, 3] },
      nodes: [
        ['Conv', ['x', 'u'], 'a'],
        ['Conv', ['x', 'v'], 'b'],
        ['Concat', ['a', 'b'], 'both', { axis: 1 }],
        ['Conv', ['both', 'w'], 'y'],
      ],
    });
    const text =
      'import "./toy.acc"\nworkload W = onnx("net.onnx")\nexplore E: W on Rated(room = 64 KiB) { schedule = prefetch }';
    const folder = folderWith({ 'toy.acc': TOY, 'net.onnx': model, 'main.map': text });
    const { dram } = evaluateStudy(new Project(DISK).study(join(folder, 'main.map')), { simulate: true }).memories;
    expect(Object.keys(dram.tensors).sort()).toEqual(['u', 'v', 'w', 'x', 'y']);
  });

  test('decoding loads the KV cache once, and stores the new keys and values', () => {
    const { dram } = reportOf(EXAMPLE, 'Decode', { simulate: true }).memories;
    const moved = (end) => Object.entries(dram.tensors).find(([name]) => name.endsWith(end))[1];
    expect([moved('keys').reads, moved('values').reads]).toEqual([4 * 513 * 768, 4 * 513 * 768]);
    expect([moved('key').updates, moved('value').updates]).toEqual([4 * 768, 4 * 768]);
  });
});
