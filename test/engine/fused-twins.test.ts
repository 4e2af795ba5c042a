import { beforeAll, describe, expect, it } from 'vitest';
import { backedUp, sumsStarted, tallyOf } from '../../server/engine/fusion/counts.js';
import { carriedOver } from '../../server/engine/fusion/carry.js';
import { blocksOf, continuesSums, frees, leadOf, outputOf, pathTo, reads } from '../../server/engine/fusion/outline.js';
import { forEachNode, touchedBy } from '../../server/engine/fusion/trace.js';
import { ProfileCache } from '../../server/engine/count/traffic.js';
import { ATTENTION, FLASH, onChip, resolved } from '../support/cases.js';
import { counterRows } from '../support/programs.js';
import { randomGroup } from '../support/random-fusion.js';
import { disagreements, understatedPeaks } from '../support/twins.js';

const SEEDS = Number(process.env.FUSION_SEEDS ?? 110);

function nodesOf({ trace }) {
  const nodes = [];
  forEachNode(trace, (node) => void nodes.push(node));
  return nodes;
}

const skips = (node) => node.kind === 'turn' && node.runs.some(({ count }) => count > 2);
const piecesOf = (group) => nodesOf(group).flatMap(({ pieces }) => (pieces ? [pieces] : []));
const axesOf = ({ root }) => root.members.flatMap(({ projections }) => projections.flat());
const hasMode = (mode) => (group) =>
  blocksOf(group.root).some((block) => block.mode === mode && block.branches.length > 1 && group.root.loops.length > 0);
const consumersOf = ({ root }, tensor) => root.members.filter((member) => reads(member, tensor));
const carries = (group, isFreed) =>
  [...carriedOver(group)].some(([keep, transfers]) => {
    const member = group.root.members.find(({ index }) => group.nests[index].keeps.includes(keep));
    return transfers.length > 0 && frees(pathTo(group.root, member).at(-1)) === isFreed;
  });
const refetches = (group, isBackedUp) =>
  [...tallyOf(group, new ProfileCache()).entries].some(
    ([keep, { transfers }]) =>
      group.retention.has(keep.tensor) &&
      (backedUp(group, group.keeps, group.retention.get(keep.tensor)) === keep) === isBackedUp &&
      consumersOf(group, keep.tensor).some((consumer) => transfers.get(consumer)?.length > 0),
  );

/** What the cases must exercise between them. */
const FEATURES = {
  'passed-over steps': (group) => nodesOf(group).some(skips),
  'passed-over steps in a nested block': (group) =>
    nodesOf(group).some((node) => skips(node) && node.block !== group.root),
  'passed-over steps beneath a rolling keep': (group) =>
    group.keeps.some(
      (keep) =>
        keep.rolling &&
        nodesOf(group).some((node) => skips(node) && node.block === keep.block && node.depth >= keep.depth),
    ),
  'work with gaps': (group) => piecesOf(group).some((pieces) => pieces.flat().some(({ step }) => step > 1)),
  'several pieces in a step': (group) => piecesOf(group).some(({ length }) => length > 1),
  padding: (group) => axesOf(group).some(({ offset }) => offset < 0),
  dilation: (_, text) => /dilation = \[[^\]]*2/.test(text),
  pooling: ({ root }) => root.members.some(({ layer }) => layer.op === 'pool'),
  'grouped convolutions': (_, text) => text.includes('groups = 2'),
  'forks and skip connections': (group) => group.keeps.some(({ tensor }) => consumersOf(group, tensor).length > 1),
  'several results': ({ results }) => results.size > 1,
  'a result that is read in the group': ({ results, retention }) =>
    [...results].some((tensor) => retention.has(tensor)),
  'tiled reductions': ({ root }) => continuesSums(root, leadOf(root)),
  'online softmax': (group) => nodesOf(group).some(({ member }) => member?.rescales),
  'softmax by whole rows': ({ root }) =>
    root.members.some(({ layer, follows }) => layer.name.endsWith('_max') && !follows),
  'tiles that do not divide': ({ root }) => root.loops.some(({ rank, by }) => leadOf(root).layer.ranks[rank].size % by),
  'a rank tiled twice': ({ root }) =>
    root.loops.some(
      (loop, i) => loop.trips > 1 && root.loops.slice(0, i).some(({ rank, trips }) => rank === loop.rank && trips > 1),
    ),
  recomputation: ({ root, trace }) =>
    root.members.some((member) => sumsStarted(trace, member) > touchedBy(trace, member, outputOf(member)).volume),
  refetching: (group) => refetches(group, false),
  'copies to a backup': (group) => refetches(group, true),
  'afresh keeps': ({ keeps }) => keeps.some(({ afresh, depth }) => afresh && depth > 0),
  'afresh sequences': ({ root }) => root.afresh,
  'tiles handed to the next branch': (group) => carries(group, true),
  'tiles that stay in a branch': (group) => carries(group, false),
  'outermost keeps in the branches': ({ keeps }) =>
    keeps.some(({ isHandedOver, users }) => isHandedOver && users.length > 1),
  share: hasMode('share'),
  concurrent: hasMode('concurrent'),
  pipeline: hasMode('pipeline'),
  'parallel loops above a branch': ({ spreads }) => [...spreads.values()].flat().length > 0,
  'parallel loops inside a branch': ({ paths }) => paths.some(({ statements }) => statements.some(({ axis }) => axis)),
  'shared keeps in many instances': ({ keeps, nests }) =>
    keeps.some(
      ({ memory, users }) =>
        users.length > 1 &&
        users.every(({ index }) =>
          nests[index].loops.some(({ axis, trips }) => trips > 1 && memory.axes.includes(axis)),
        ),
    ),
  'fusion inside the array': ({ retention }) => [...retention.values()].some(({ memory }) => memory.axes.length > 0),
  'word widths': ({ keeps }) => keeps.some(({ memory }) => memory.ports[0].wordBits > 0),
  'accumulation types': ({ keeps }) => keeps.some(({ tensor }) => tensor.accumulate),
};

describe(`on ${SEEDS} random graphs and fused trees`, () => {
  let cases;
  beforeAll(() => {
    cases = Array.from({ length: SEEDS }, (_, seed) => ({ seed, ...randomGroup(seed) })).filter(({ group }) => group);
  });

  it('the closed form equals the simulator, whose outputs are the naive ones', () => {
    expect(cases.length).toBeGreaterThan(0.8 * SEEDS);
    for (const { seed, group, files } of cases)
      expect(disagreements(group), `seed ${seed}:\n${files['main.map']}`).toEqual([]);
  });

  it('no memory ever holds more than its peak', () => {
    for (const { seed, group } of cases.slice(0, SEEDS / 4))
      expect(understatedPeaks(group), `seed ${seed}`).toEqual([]);
  });

  it('every figure of the report is a number, even for a layer without work', () => {
    const withoutWork = resolved(onChip(ATTENTION, FLASH.replace('for c by 2', ''))).report;
    expect(withoutWork.layers[5]).toMatchObject({ name: 'y_rescale', operations: 0 });
    for (const report of [withoutWork, ...cases.map((one) => one.report)]) {
      const undefinedFigures = [];
      JSON.stringify(report, (key, value) => (Number.isNaN(value) ? undefinedFigures.push(key) : value));
      expect(undefinedFigures, report.mapping).toEqual([]);
    }
  });

  it('a group of one layer has the counts and the energy of the plain nest', () => {
    const alone = cases.filter(({ group }) => group.nests.length === 1);
    expect(alone.length).toBeGreaterThan(5);
    for (const { seed, files } of alone) {
      const fused = files['main.map'].replace(/ rolling| afresh(?= \{)/g, '');
      const plain = fused.replace(/^ +(\w+ \{|\})\n/gm, '');
      const [a, b] = [fused, plain].map((text) => resolved({ ...files, 'main.map': text }).report);
      const figuresOf = (report) => [counterRows(report), report.computeCycles, report.energyPj];
      expect([a.groups.length, b.groups.length]).toEqual([1, 0]);
      expect(figuresOf(a), `seed ${seed}:\n${fused}`).toEqual(figuresOf(b));
    }
  });

  it('every feature occurs', () => {
    const occurs = (has) => cases.some(({ group, files }) => has(group, files['main.map']));
    expect(Object.keys(FEATURES).filter((name) => !occurs(FEATURES[name]))).toEqual([]);
  });
});
