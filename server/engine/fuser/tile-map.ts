import type { Hardware } from '../../../language/model/hardware.js';
import { attempt } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { LoopStatement, Statement } from '../../../language/model/study.js';
import type { Workload } from '../../../language/model/workload.js';
import { ProfileCache } from '../count/traffic.js';
import { evaluateGroup, groupFits } from '../fusion/evaluate.js';
import { frameOf } from '../fusion/frame.js';
import { envelopeOf, groupOf, memberNest, shapesOf, type Group } from '../fusion/group.js';
import { traceOf } from '../fusion/inference.js';
import { leadOf } from '../fusion/outline.js';
import { rounded } from '../report/layer-report.js';
import type { TileMap } from '../report/report.js';
import { thinned } from '../search/plans.js';
import { combinations, sizesOf } from './space.js';

/** A fixed group to cost at other tile sizes. It is plain data, so that it can be sent to a worker. */
export interface TileMapTask {
  kind: 'tileMap';
  workload: Workload;
  hardware: Hardware;
  tree: readonly Statement[];
  settings: SearchSettings;
}

export interface TileMapOutcome {
  /** Absent if no loop stands above the branch, or it was told to stop. */
  map?: TileMap;
  evaluations: number;
}

/** The sizes to try along each of one rank, or of two. */
const MOST_SIZES = [16, 8];
const MOST_STEPS = 5000;

/** The group with another tree above its branches. Where a piece has grown, a loop cuts it to what its branch was made for. */
function resized(group: Group, tree: readonly Statement[]): Group {
  const frame = frameOf(group.workload, group.hardware, tree);
  const trace = traceOf(frame, MOST_STEPS);
  const shapes = shapesOf(trace);
  const nests = frame.root.members.map((member, i) => {
    const [before, now] = [envelopeOf(member, group.shapes), envelopeOf(member, shapes)];
    const cuts = member.layer.ranks.flatMap(({ name }, rank): LoopStatement[] =>
      now[rank] > before[rank] ? [{ kind: 'loop', rank: { text: name }, split: 'by', amount: before[rank] }] : [],
    );
    return memberNest(frame, shapes, member, group.nests[i].unit, [...cuts, ...frame.paths[i].statements]);
  });
  return { ...frame, trace, shapes, nests };
}

/** Costs the group over the sizes of its first loop, and of the next over another rank. */
export function mapTiles(
  { workload, hardware, tree, settings }: TileMapTask,
  shouldStop?: (spent: number) => boolean,
): TileMapOutcome {
  const group = groupOf(frameOf(workload, hardware, tree));
  const { loops } = group.root;
  const statements = tree.filter((statement) => statement.kind === 'loop' && !statement.axis);
  const varied = loops.filter((loop) => loops.find(({ rank }) => rank === loop.rank) === loop).slice(0, 2);
  if (varied.length === 0) return { evaluations: 0 };
  const { ranks } = leadOf(group.root).layer;
  const choices = varied.map(({ rank, by }) => {
    const { size } = ranks[rank];
    const even = sizesOf(size, settings).filter(
      (own) => Number.isInteger(Math.log2(own / by)) || Number.isInteger(Math.log2(own)),
    );
    return [...new Set([...thinned([...even, size], MOST_SIZES[varied.length - 1]), by])].sort((a, b) => a - b);
  });
  const [cache, cells]: [ProfileCache, TileMap['cells']] = [new ProfileCache(), []];
  for (const sizes of combinations(choices)) {
    if (shouldStop?.(cells.length)) return { evaluations: cells.length };
    const changed = tree.map((statement) => {
      const at = varied.findIndex((loop) => statements[loops.indexOf(loop)] === statement);
      return at < 0 ? statement : { ...(statement as LoopStatement), split: 'by' as const, amount: sizes[at] };
    });
    const evaluation = attempt([], () => evaluateGroup(resized(group, changed), cache));
    if (!evaluation) continue;
    const macs = evaluation.layers.reduce(
      (sum, { nest, ledger }) => sum + (nest.layer.operations.includes('mac') ? ledger.points : 0),
      0,
    );
    cells.push({
      sizes,
      energyPj: rounded(evaluation.energyPj),
      latencyCycles: evaluation.latencyCycles,
      macs,
      fits: groupFits(evaluation),
    });
  }
  return {
    map: { ranks: varied.map(({ rank }) => ranks[rank].name), chosen: varied.map(({ by }) => by), cells },
    evaluations: cells.length,
  };
}
