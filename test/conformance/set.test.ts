import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CoreCosts } from '../../server/engine/cores/costs.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { DISK, Project } from '../../server/project/project.js';
import { folderWith, ROOT } from '../support/folders.js';
import { replayOf } from '../support/mesh.js';
import { reference } from '../support/reference.js';
import { layersByName, leavesOf, onLibrary, peerLayers, pieceOf, recorded, treeText } from '../support/set.js';
import { reportOf, studyOf, workloadOf } from '../support/sources.js';

const { results } = recorded();

/** The peer's own layers. It pads as little as gives the result's size, the smaller half in front. */
function workloadText() {
  const all = peerLayers();
  const lines = all.map(({ name, op, K, R, H, stride, from }) => {
    const [x = 'image', other] = from.map((i) => all[i].name);
    const padding = Math.max(0, (H - 1) * stride + R - (all[from[0]]?.H ?? 224));
    const [before, after] = [Math.floor(padding / 2), Math.ceil(padding / 2)];
    const window = `kernel = ${R}, stride = ${stride}, padding = [${[before, before, after, after]}]`;
    const call = { add: `add(${x}, ${other})`, pool: `pool(${x}, ${window})` }[op] ?? `conv(${x}, ${K}, ${window})`;
    return `layer ${name} = ${call}`;
  });
  return `workload Peer { input image[4, 3, 224, 224]: int8\n${lines.join('\n')} }`;
}

function withRecordedCosts(tree) {
  const layers = layersByName(workloadOf(workloadText()));
  const rows = leavesOf(tree).map((leaf) => `${leaf.layer},${leaf.tileCycles},${leaf.tileEnergy}`);
  const folder = folderWith({
    'costs.csv': ['layer,cycles,energyPj', ...rows].join('\n'),
    'chip.acc': `import "tilewright/accelerators/tiled.acc"
      accelerator Chip extends TiledNvdla { mesh.core.costs = "./costs.csv" }`,
    'main.map': `import "./chip.acc"\n${workloadText()}\nmapping M: Peer on Chip {\n${treeText(tree, layers)}\n}`,
  });
  return new Project(DISK).study(join(folder, 'main.map'));
}

describe("SET's recorded trees, with its splits and its costs for each core", () => {
  test.each(results)('$method', ({ tree }) => {
    const study = withRecordedCosts(tree);
    const { method, latencyCycles, energyPj } = evaluateStudy(study);
    expect(latencyCycles).toBe(tree.cycles);
    expect(method.segments.map(({ start, end }) => end - start)).toEqual(tree.children.map(({ cycles }) => cycles));
    expect(method.dramBytes).toBe(tree.dramBytes);
    for (const leaf of leavesOf(tree)) {
      const own = method.layers.find(({ name }) => name === leaf.layer);
      expect([own.cycles, own.dramBytes / own.runs.length]).toEqual([leaf.cycles, leaf.dramBytes]);
      expect(Math.min(...own.pieces.map(({ core }) => core))).toBe(leaf.tiles[0]);
      expect(own.byteHops / own.runs.length).toBe(leaf.byteHops);
    }
    expect(energyPj).toBeCloseTo(tree.energy, 3);
    expect(method.byteHops).toBe(tree.byteHops);
    expect(Math.max(...method.links.map(({ bytes }) => bytes))).toBe(tree.maxLinkBytes);
    const { faults, totals } = replayOf(study, method);
    expect([faults, totals.byteHops, totals.links]).toEqual([[], method.byteHops, method.links]);
  });
});

test('the parts of a concatenation go straight to their readers, as the replay counts them', () => {
  const study = studyOf(`import "tilewright/accelerators/tiled.acc"
    workload Squeeze = onnx("${reference('onnx', 'light_squeezenet.onnx')}", type = int8)
    explore E: Squeeze on TiledNvdla(side = 2) { moves = 300 }`);
  const { method } = evaluateStudy(study);
  const parts = study.workload.tensors.flatMap(({ madeFrom }) => (madeFrom?.axis ? madeFrom.tensors.slice(1) : []));
  expect(method.layers.some(({ received }) => received.some((name) => parts.includes(name)))).toBe(true);
  const { faults, totals } = replayOf(study, method);
  expect([faults, totals.dramBytes, totals.links]).toEqual([[], method.dramBytes, method.links]);
});

describe('the library', () => {
  const study = studyOf(onLibrary('explore', ''));
  const layers = layersByName(study.workload);

  test("its NVDLA-style core is near the peer's search of each piece", () => {
    const { hardware } = study.designs[0];
    const costs = new CoreCosts(study.workload, hardware, hardware.cores[0], study.settings);
    const ratios = results.flatMap(({ tree }) =>
      leavesOf(tree).map((leaf) => {
        const { latencyCycles, energyPj } = costs.of(layers.get(leaf.layer), pieceOf(leaf, layers.get(leaf.layer)));
        return [latencyCycles / leaf.tileCycles, energyPj / leaf.tileEnergy].map((ratio) => Math.abs(ratio - 1));
      }),
    );
    const within = (share) => ratios.filter((both) => Math.max(...both) <= share).length;
    expect([ratios.length, within(1e-6), within(0.05), within(0.11)]).toEqual([432, 411, 428, 432]);
  });

  test("the example's exploration is no worse than the peer's winner, and replays", () => {
    const { tree } = results.find(({ method }) => method === 'fullSearch');
    const peer = reportOf(onLibrary('mapping', treeText(tree, layers)));
    const example = studyOf(readFileSync(join(ROOT, 'examples', 'networks', 'mesh.map'), 'utf8'), 'Best');
    const { search, method } = evaluateStudy(example);
    expect(search.value).toBeLessThanOrEqual(peer.energyPj * peer.latencyCycles);
    expect(replayOf(example, method).faults).toEqual([]);
  }, 120_000);
});
