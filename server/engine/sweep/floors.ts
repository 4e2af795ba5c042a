// Lower bounds on what a design can reach, from the cheapest to the tightest.
import type { Design, Study } from '../../../language/model/study.js';
import type { Assigned, Assignment, Request } from '../explore/assignments.js';
import { operationsFloor } from '../explore/fused-plans.js';
import { compulsoryCycles, plainFloor } from '../mapper/floors.js';
import { ENERGY, LATENCY, type Cost } from '../search/frontier.js';
import { planOf } from '../search/plans.js';
import { meanOf, scoredFloor, type Scored } from './scores.js';
import type { SharedResults } from './shared.js';

/** The layers of one workload that ask the mapper the same. */
interface Alike {
  requests: Request[];
  count: number;
  floor: Cost;
}

/** A layer runs on whichever unit suits it. */
function leastOf(costs: Cost[]): Cost {
  return {
    energyPj: Math.min(...costs.map(({ energyPj }) => energyPj)),
    latencyCycles: Math.min(...costs.map(({ latencyCycles }) => latencyCycles)),
  };
}

function quickFloor({ sketch }: Request): Cost {
  const { energyPj, latencyCycles } = plainFloor(sketch);
  return { energyPj, latencyCycles: Math.max(latencyCycles, compulsoryCycles(sketch)) };
}

function alikeOf({ settings }: Study, assignments: Assignment[]): Alike[] {
  const open = assignments.filter(({ requests }) => requests.length > 0);
  if (settings.fuse !== 'none') return [{ requests: [], count: 1, floor: operationsFloor(open) }];
  const kinds = new Map<string, Alike>();
  for (const { requests } of open) {
    const key = requests.map((request) => request.key).join();
    if (!kinds.has(key)) kinds.set(key, { requests, count: 0, floor: leastOf(requests.map(quickFloor)) });
    kinds.get(key)!.count++;
  }
  return [...kinds.values()];
}

/**
 * Rising bounds on the mean of the workloads. The first has each tensor moving once and every unit busy. Then the
 * mapper's own bound takes its place, kind of layer by kind of layer, the heaviest first. A workload without loop
 * trees counts as free.
 */
export function* floorsOf(
  study: Study,
  design: Design,
  assigned: (Assigned | undefined)[],
  clockHz: number,
  shared: SharedResults,
): Generator<Scored> {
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
  for (const kind of open.sort((a, b) => totalOf(b).energyPj - totalOf(a).energyPj)) {
    const root = leastOf(
      kind.requests.map(({ task }) => shared.floorOf({ ...task, aim: { weights: [ENERGY, LATENCY] } })),
    );
    kind.floor = {
      energyPj: Math.max(root.energyPj, kind.floor.energyPj),
      latencyCycles: Math.max(root.latencyCycles, kind.floor.latencyCycles),
    };
    yield current();
  }
}
