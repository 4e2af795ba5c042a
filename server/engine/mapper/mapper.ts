import type { Hardware } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Constraint, Requirement } from '../../../language/model/study.js';
import type { Workload } from '../../../language/model/workload.js';
import { checkBacking, resolvePath, targetOf, type PathStatement } from '../nest/resolve.js';
import type { Loop, Nest } from '../nest/nest.js';
import { branchAndBound, enumerate, unionOf, type Node } from '../search/branch-and-bound.js';
import { Budget } from '../search/budget.js';
import { ENERGY, isFront, LATENCY, type Aim, type Cost } from '../search/frontier.js';
import { followHeuristic, followIterative } from './baselines.js';
import { SearchContext, type Candidate } from './context.js';
import { hopelessLimit, plainFloor } from './floors.js';
import { unrollingNodes } from './frame-search.js';
import { findCorners, searchFront } from './front-search.js';
import { withBacking } from './placements.js';
import { restrictionsOf } from './restrictions.js';
import { SketchSearch } from './sketch-search.js';

/** One layer to map on one unit. It is plain data, so that it can be sent to a worker. */
export interface Task {
  kind?: 'layer';
  /** Has this one layer. */
  workload: Workload;
  hardware: Hardware;
  unit: string;
  /** What the user fixed. With `isAuto` the mapper adds to it; either way it fills each `?`. */
  sketch: PathStatement[];
  isAuto: boolean;
  constraints: Constraint[];
  requirements: Requirement[];
  settings: SearchSettings;
  aim: Aim;
  /** Mappings that an earlier search of the same task found. */
  seeds?: Solution[];
}

/** A mapping by indices, which suits every layer of the same shape. */
export interface Solution extends Cost {
  loops: Loop[];
  keeps: { operand: number; memory: number; depth: number; afresh: boolean }[];
}

export interface Outcome {
  solutions: Solution[];
  /** The least costs that the unexplored part of the space may hold. Empty once the solutions are proven. */
  open: Cost[];
  /** No mapping has less energy, and none has less latency. */
  least: Cost;
  evaluations: number;
  interrupted: boolean;
  /** Whether the strategy ran to its end, which for a heuristic proves nothing. */
  finished: boolean;
  /** By requirement: the nearest value among the mappings that it turned down. */
  misses: (number | undefined)[];
}

/** The evaluations spent on the other figure among mappings that tie in a lone objective. */
const TIE_BREAK_BUDGET = { forEnergy: 2_000, forLatency: 30_000 };

/** The fixed part of a task's loop tree, with each `?` as a loop of one trip. Throws if it is faulty. */
export function sketchOf({ workload, hardware, unit, sketch, isAuto }: Omit<Task, 'aim'>): Nest {
  const [layer] = workload.layers;
  const target = targetOf(
    workload,
    layer,
    hardware,
    hardware.units.find(({ path }) => path === unit)!,
  );
  const written = resolvePath(target, sketch);
  const nest = isAuto ? withBacking(written) : written;
  if (layer.ranks.length > 30) fail('too-large', `${layer.name} has more than 30 ranks. Merge some.`, layer.source);
  // An open loop may come to have many trips.
  const loops = sketch.filter((statement) => statement.kind === 'loop');
  checkBacking(
    { ...nest, loops: nest.loops.map((loop, i) => (loops[i].amount === '?' ? { ...loop, trips: 2 } : loop)) },
    layer.source,
  );
  return nest;
}

/** Searches one layer's mappings. `shouldStop` is asked now and then, with the evaluations so far. */
export function mapLayer(task: Task, shouldStop?: (spent: number) => boolean): Outcome {
  const budget = new Budget(task.settings.budget, shouldStop);
  const outcome = searchSpace(task, budget, false);
  // Where no full array fits the memories, a part of it may.
  const isEmpty = outcome.solutions.length === 0 && outcome.open.length === 0;
  return isEmpty && task.isAuto ? searchSpace(task, budget, true) : outcome;
}

/** A cost that no mapping on the whole array goes below: the bound at the root of the search. */
export function rootFloor(task: Task): Cost {
  const { least } = rootOf(task, new Budget(task.settings.budget), false);
  return least.energyPj < Infinity ? least : { energyPj: 0, latencyCycles: 0 };
}

function rootOf(
  task: Task,
  budget: Budget,
  partialAxes: boolean,
): { sketch: Nest; context: SearchContext; root: Node; least: Cost } {
  const sketch = sketchOf(task);
  const { settings, requirements, aim } = task;
  const context = new SearchContext(
    sketch,
    restrictionsOf(sketch, task.constraints),
    requirements,
    settings,
    budget,
    aim,
  );
  context.partialAxes = partialAxes;
  const loops = task.sketch.filter((statement) => statement.kind === 'loop');
  const hasHoles = loops.some((loop) => loop.amount === '?');
  const root = unionOf(
    task.isAuto && !hasHoles
      ? unrollingNodes(context, sketch)
      : [new SketchSearch(context, sketch, loops, task.isAuto).root],
  );
  const least = context.isListCut ? plainFloor(sketch) : { energyPj: root.energyPj, latencyCycles: root.latencyCycles };
  return { sketch, context, root, least };
}

function searchSpace(task: Task, budget: Budget, partialAxes: boolean): Outcome {
  const { settings, requirements, aim } = task;
  const { sketch, context, root, least } = rootOf(task, budget, partialAxes);
  if (hopelessLimit(requirements, sketch, least)) {
    return {
      solutions: [],
      open: [],
      least,
      evaluations: budget.spent,
      interrupted: false,
      finished: true,
      misses: [],
    };
  }
  const seeksFront = settings.strategy === 'exact' && isFront(aim);
  const known = [
    ...(seeksFront ? findCorners(root, context) : []),
    ...(task.seeds ?? []).map((seed) => ({ ...seed, nest: nestWith(sketch, seed) })),
  ];
  const frontier = context.aimAt(aim);
  for (const point of known) frontier.offer(point);
  let open = seeksFront ? searchFront(root, context) : search(root, context);
  const [first, second] = aim.weights ?? [];
  const lone =
    settings.strategy === 'exact' && frontier.points.length === 1 && first && first.perPj * first.perCycle === 0;
  let { points } = frontier;
  if (lone && first.perPj === second!.perPj && first.perCycle === second!.perCycle && !budget.interrupted) {
    points = breakTies(root, context, points[0], first.perPj > 0);
  }
  const finished = open.length === 0 && !context.isListCut;
  if (settings.strategy === 'heuristic' || settings.strategy === 'iterative' || context.isListCut)
    open = frontier.excludes(least) ? [] : [least];
  return {
    solutions: points.map(solutionOf),
    open,
    least,
    evaluations: budget.spent,
    interrupted: budget.interrupted,
    finished,
    misses: requirements.map((requirement) => context.misses.get(requirement)),
  };
}

function search(root: Node, { settings, frontier, budget }: SearchContext): Cost[] {
  switch (settings.strategy) {
    case 'exact':
      return branchAndBound(root, frontier, budget);
    case 'exhaustive':
      return enumerate(root, frontier, budget);
    case 'heuristic':
      return enumerate(root, frontier, budget, followHeuristic);
    case 'iterative':
      return enumerate(root, frontier, budget, followIterative(frontier));
  }
}

/** Among the mappings as good as `best`, looks for one that is better in the other figure. */
function breakTies(root: Node, context: SearchContext, best: Candidate, forEnergy: boolean): Candidate[] {
  const most = {
    energyPj: forEnergy ? best.energyPj : Infinity,
    latencyCycles: forEnergy ? Infinity : best.latencyCycles,
  };
  const other = forEnergy ? LATENCY : ENERGY;
  const frontier = context.aimAt({ weights: [other, other], most });
  frontier.offer(best);
  context.budget.most = context.budget.spent + TIE_BREAK_BUDGET[forEnergy ? 'forEnergy' : 'forLatency'];
  branchAndBound(root, frontier, context.budget);
  return frontier.points;
}

function solutionOf({ nest, energyPj, latencyCycles }: Candidate): Solution {
  const keeps = nest.keeps.map(({ operand, memory, depth, afresh }) => {
    return { operand, memory: nest.hardware.memories.indexOf(memory), depth, afresh };
  });
  return { energyPj, latencyCycles, loops: nest.loops, keeps };
}

/** A solution as a nest of the sketch's layer. The user's own statements keep their places in the source. */
export function nestWith(sketch: Nest, { loops, keeps }: Solution): Nest {
  const { memories } = sketch.hardware;
  return {
    ...sketch,
    loops: loops.map((loop, i) => ({ ...loop, source: sketch.loops[i]?.source })),
    keeps: keeps.map((keep, i) => ({ ...keep, memory: memories[keep.memory], source: sketch.keeps[i]?.source })),
  };
}
