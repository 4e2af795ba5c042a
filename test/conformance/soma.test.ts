import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { programsOf } from '../../server/engine/prefetch/study.js';
import { timesOf } from '../../server/engine/prefetch/timing.js';
import { groupsOf, Naming, trafficOf } from '../../server/engine/prefetch/written.js';
import { DISK, Project } from '../../server/project/project.js';
import { folderWith, ROOT } from '../support/folders.js';
import { product, readJson, sum } from '../support/reference.js';
import { layersOf, mappingOf, recorded, winnerOf } from '../support/soma.js';
import { reportOf } from '../support/sources.js';

const PEER_LAYERS = readJson('set', 'workload-resnet50.json');

/** A recorded schedule on a core whose table gives every tile of a layer the recorded cost. */
function studyOf(batch, result) {
  const { hardware } = recorded(batch);
  const { bytes, read, write } = hardware.tile.globalBuffer;
  const layers = layersOf(batch);
  const rows = result.groups.flatMap((group) =>
    group.layers.map((own) => `${layers[own.id].name},${own.cycles},${own.energy}`),
  );
  const folder = folderWith({
    'tiles.csv': ['layer,cycles,energyPj', ...rows].join('\n'),
    'edge.acc': `accelerator Tabled {
      dram: Memory { bandwidth = ${hardware.dramBytesPerCycle} B/cycle, readEnergy = ${hardware.dramEnergyPerByte} pJ/B, writeEnergy = readEnergy }
      buffer: Memory { size = ${bytes} B, readEnergy = ${read} pJ/B, writeEnergy = ${write} pJ/B }
      core: Core { costs = "tiles.csv" }
      dram <-> buffer
    }`,
    'main.map': `import "./edge.acc"\n${mappingOf(batch, result, 'Tabled')}`,
  });
  return new Project(DISK).study(join(folder, 'main.map'));
}

test("the library's ResNet-50 with earlyStride = 2 is the peer's, layer by layer", () => {
  const layers = layersOf(1);
  const names = layers.map(({ output }) => output.tensor);
  const ours = layers.map(({ ranks, inputs }) => ({
    ops:
      ranks.reduce((count, { size }) => count * size, 1) *
      (inputs.filter(({ tensor }) => names.includes(tensor)).length || 1),
    from: inputs
      .map(({ tensor }) => names.indexOf(tensor))
      .filter((i) => i >= 0)
      .sort((a, b) => a - b),
  }));
  expect(ours).toEqual(PEER_LAYERS.map(({ ops, from }) => ({ ops, from })));
});

describe.each([1, 4])('batch %i', (batch) => {
  const { results, hardware } = recorded(batch);
  const { read, write } = hardware.tile.globalBuffer;
  const resultOf = (method) => results.find((own) => own.method === method);
  const bytesOf = ({ dram }, isStore) => sum(dram.filter(([kind]) => (kind === 'O') === isStore).map((row) => row[4]));

  test.each(['stage1', 'stage2'])('%s has the recorded cycles, starts, traffic and peak', (method) => {
    const result = resultOf(method);
    const report = evaluateStudy(studyOf(batch, result), { simulate: true });
    const transfers = report.method.instructions.filter(({ op }) => op !== 'compute');
    expect(transfers.map(({ bits, start }) => [bits / 8, start])).toEqual(result.dram.map((row) => [row[4], row[7]]));
    expect([report.latencyCycles, report.computeCycles, report.method.dramCycles]).toEqual([
      result.cycles,
      result.sumComputeCycles,
      result.sumDramCycles,
    ]);
    // Rule "whole results": what leaves its group is made whole. The peer makes only what the group itself reads of it.
    const names = layersOf(batch).map(({ name }) => name);
    const shapes = new Map(result.groups.flatMap(({ layers }) => layers.map(({ id, tile }) => [names[id], tile])));
    const tiles = report.method.instructions.filter(({ op }) => op === 'compute');
    const levels = tiles.map(({ bufferBits }) => bufferBits / 8);
    tiles.forEach(({ id, layer, bits }, from) => {
      const last = tiles.findLast(({ reads }) => reads.includes(id))?.layer;
      const isLeaving = !result.groups.some(({ layers }) =>
        [layer, last].every((name) => layers.some((own) => names[own.id] === name)),
      );
      const until = isLeaving ? tiles.findLastIndex((own) => own.layer === last) : -1;
      for (let p = from; p <= until; p++) levels[p] -= bits / 8 - product(shapes.get(layer));
    });
    expect(Math.max(...levels)).toBe(result.peakBuffer);
    // Rule "both ends": a transfer also writes or reads the buffer, which the peer leaves out.
    const bufferPj = bytesOf(result, false) * write + bytesOf(result, true) * read;
    expect((report.energyPj - bufferPj) / result.energy).toBeCloseTo(1, 9);
  });

  test.each(['unfused', 'coccoStyle'])('%s differs by the rule "own boxes" alone', (method) => {
    const result = resultOf(method);
    const study = studyOf(batch, result);
    const programs = programsOf(study);
    const program = programs.of(groupsOf(programs, study.tree)[0]);
    programs.cost(program);
    const [traffic] = trafficOf(new Naming(programs.network, program), program, study.method.transfers);
    expect(traffic.order).toHaveLength(result.dram.length);
    const shapes = new Map(result.groups.flatMap(({ layers }) => layers.map(({ id, tile }) => [id, tile])));
    const layers = layersOf(batch);
    let differences = 0;
    traffic.order.forEach((i, place) => {
      const [kind, id, , producer, bytes] = result.dram[place];
      const transfer = program.transfers[i];
      const { ranks } = program.tiles[transfer.position];
      if (kind === 'W') return expect(transfer.bits / 8).toBe(bytes);
      // The peer gives every tile the corner's shape. Ours is what the tile's own rows and columns reach.
      const { R, S, H, W, inH, inW, stride, C, K, op } = PEER_LAYERS[id];
      const [n, , rows, columns] = shapes.get(id);
      const corner = (outputs, taps, all, inputs) =>
        Math.min(
          inputs,
          (outputs - 1) * stride + taps - Math.floor(Math.max(0, (all - 1) * stride + taps - inputs) / 2),
        );
      const own = (rank, taps, inputs) => {
        const at = layers[id].ranks.findIndex(({ name }) => name === rank);
        const padding = id >= 70 ? 0 : (taps - 1) / 2;
        return at < 0
          ? 1
          : Math.min(inputs, (ranks[2 * at + 1] - 1) * stride + taps - padding) -
              Math.max(0, ranks[2 * at] * stride - padding);
      };
      if (kind === 'I') {
        const channels = n * (op === 'conv' || op === 'fc' ? C : K);
        const side = PEER_LAYERS[producer]?.H ?? inH;
        expect(bytes).toBe(channels * corner(rows, R, H, inH) * corner(columns, S, W, inW));
        expect(transfer.bits / 8).toBe(channels * own('p', R, side) * own('q', S, side));
      } else expect(bytes).toBe(n * K * rows * columns);
      differences += Number(transfer.bits / 8 !== bytes);
      Object.assign(transfer, { bits: 8 * bytes, cycles: Math.ceil(bytes / hardware.dramBytesPerCycle) });
    });
    expect(differences).toBeGreaterThan(0);
    // With the peer's sizes in place of ours, nothing else differs.
    const times = timesOf(program, traffic);
    expect(times.latencyCycles).toBe(result.cycles);
    expect(traffic.order.map((i) => times.transferStarts[i])).toEqual(result.dram.map((row) => row[7]));
    const dramPj = hardware.dramEnergyPerByte * (bytesOf(result, true) + bytesOf(result, false));
    expect((program.corePj + dramPj) / result.energy).toBeCloseTo(1, 9);
  });

  test('each of five seeds is no worse than the recorded winner, costed by our model', () => {
    const peer = reportOf(winnerOf(batch), undefined, { simulate: true });
    expect(peer.latencyCycles / resultOf('stage2').cycles).toBeCloseTo(1, 2);
    const study = new Project(DISK).study(join(ROOT, 'examples', 'networks', 'prefetch.map'), `Batch${batch}`);
    for (const seed of [1, 2, 3, 4, 5]) {
      const ours = evaluateStudy({ ...study, settings: { ...study.settings, seed } }, { simulate: true });
      expect(ours.energyPj * ours.latencyCycles).toBeLessThanOrEqual(peer.energyPj * peer.latencyCycles);
    }
  });
});
