// Lower bounds on what a design can reach, from the cheapest to the tightest.
import { instanceCount, type Memory } from '../../../language/model/hardware.js';
import type { Design, Study } from '../../../language/model/study.js';
import type { Assigned, Assignment, Request } from '../explore/assignments.js';
import { operationsFloor } from '../explore/fused-plans.js';
import { mappingGoal } from '../explore/objectives.js';
import type { MapTasks } from '../explore/tasks.js';
import type { Task } from '../mapper/mapper.js';
import { compulsoryCycles, plainFloor } from '../mapper/floors.js';
import { selects } from '../nest/operand.js';
import { ENERGY, LATENCY, leastOfEach, type Cost } from '../search/frontier.js';
import { planOf } from '../search/plans.js';
import { meanOf, scoredFloor, type Scored } from './scores.js';
import type { SharedResults } from './shared.js';

/** The layers of one workload that ask the mapper the same. */
interface Alike {
  requests: Request[];
  count: number;
  floor: Cost;
}

function quickFloor({ sketch }: Request): Cost {
  const { energyPj, latencyCycles } = plainFloor(sketch);
  return { energyPj, latencyCycles: Math.max(latencyCycles, compulsoryCycles(sketch)) };
}

/**
 * Whether the whole array surely fits: each memory has room for an element of each tensor for every unit that it
 * serves. If not, the mapper may fall back on part of the array, which its own bound does not cover.
 */
function fillsArray({ task, sketch, restrictions }: Request): boolean {
  const { hardware, unit, operands } = sketch;
  const fits = (memory: Memory): boolean => {
    const held = operands.filter((operand) => selects(memory.holds, operand));
    const served = Math.ceil(instanceCount(hardware, unit) / instanceCount(hardware, memory));
    return (
      memory.sizeBits >= served * held.reduce((sum, { bits, partialBits }) => sum + Math.max(bits, partialBits), 0)
    );
  };
  const isFree = task.isAuto && task.sketch.length + restrictions.tiles.length === 0;
  return isFree && task.requirements.every(({ figure }) => figure.name === 'area') && hardware.memories.every(fits);
}

function alikeOf({ settings }: Study, assignments: Assignment[]): Alike[] {
  const open = assignments.filter(({ requests }) => requests.length > 0);
  if (settings.fuse !== 'none') return [{ requests: [], count: 1, floor: operationsFloor(open) }];
  const kinds = new Map<string, Alike>();
  for (const { requests } of open) {
    const key = requests.map((request) => request.key).join();
    if (!kinds.has(key)) kinds.set(key, { requests, count: 0, floor: leastOfEach(requests.map(quickFloor)) });
    kinds.get(key)!.count++;
  }
  return [...kinds.values()];
}

/**
 * Rising bounds on the mean of the workloads. The first has each tensor moving once and every unit busy. Then the
 * mapper's own bound takes its place, kind of layer by kind of layer, the heaviest first. Where only energy or only
 * latency counts, each optimum then does the same, and `run` remembers it. A workload without loop trees counts as free.
 */
export async function* floorsOf(
  study: Study,
  design: Design,
  assigned: (Assigned | undefined)[],
  clockHz: number,
  shared: SharedResults,
  run: MapTasks,
): AsyncGenerator<Scored> {
  const workloads = assigned.map((own) => (own ? alikeOf(study, own.assignments) : []));
  const totalOf = ({ count, floor }: Alike): Cost => ({
    energyPj: count * floor.energyPj,
    latencyCycles: count * floor.latencyCycles,
  });
  const current = (): Scored =>
    meanOf(
      study,
      workloads.map((kinds) => scoredFloor(design, planOf(kinds.map(totalOf)), clockHz)),
    );
  yield current();
  const open = workloads.flat().filter(({ requests }) => requests.length > 0);
  open.sort((a, b) => totalOf(b).energyPj - totalOf(a).energyPj);
  const raise = (kind: Alike, floors: Cost[]): Scored => {
    const { energyPj, latencyCycles } = leastOfEach(floors);
    kind.floor = {
      energyPj: Math.max(energyPj, kind.floor.energyPj),
      latencyCycles: Math.max(latencyCycles, kind.floor.latencyCycles),
    };
    return current();
  };
  for (const kind of open.filter(({ requests }) => requests.every(fillsArray)))
    yield raise(
      kind,
      kind.requests.map(({ task }) => shared.floorOf({ ...task, aim: { weights: [ENERGY, LATENCY] } })),
    );

  const goal = mappingGoal(design.objectives);
  if (typeof goal === 'string' || goal.perPj * goal.perCycle > 0) return;
  const figure = goal.perPj > 0 ? 'energyPj' : 'latencyCycles';
  for (const kind of open) {
    const outcomes = await run(
      kind.requests.map(({ task }) => ({ ...task, aim: { weights: [goal, goal] } }) as Task),
      0,
    );
    const possible = outcomes.flatMap(({ solutions, open: unexplored }) => [...solutions, ...unexplored]);
    if (possible.length > 0)
      yield raise(
        kind,
        possible.map((cost) => ({ ...kind.floor, [figure]: cost[figure] })),
      );
  }
}
