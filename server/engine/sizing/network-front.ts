import { sum } from '../../../language/model/arithmetic.js';
import type { Hardware } from '../../../language/model/hardware.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Workload } from '../../../language/model/workload.js';
import { evaluate } from '../cost/evaluate.js';
import { ProfileCache } from '../count/traffic.js';
import { candidateOf } from '../fuser/space.js';
import { evaluateGroup } from '../fusion/evaluate.js';
import { frameOf } from '../fusion/frame.js';
import { groupOf } from '../fusion/group.js';
import { splitBlock } from '../nest/paths.js';
import { resolveNest, targetOf } from '../nest/resolve.js';
import { bestPaths, type Segment, type SegmentGraph } from '../search/closed-sets.js';
import { coarsened, distance, inSequence, pruned, type Needs } from './front.js';
import { PARTS, treeOf, type Plan } from './plan.js';
import type { FrontOutcome } from './tasks.js';

/** Asks for the front of a network, given those of its groups. */
export interface NetworkTask {
  kind: 'networkFront';
  graph: SegmentGraph;
  /** For each segment, its entry of `shapes`. A layer that is not costed has none. */
  shapeOf: (number | undefined)[];
  shapes: { workload: Workload; outcome: FrontOutcome }[];
  hardware: Hardware;
  /** The buffers whose best points must be listed. */
  sizes: number[];
  settings: SearchSettings;
}

/** What a plan's energy and latency are on a buffer of any size. */
interface Price {
  cycles: number;
  /** All but the buffer's. */
  energyPj: number;
  readBits: number;
  writtenBits: number;
}

export interface NetworkPoint extends Needs, Price {
  groups: { nodes: number[]; plan: Plan }[];
}

export interface NetworkOutcome {
  points: NetworkPoint[];
  /** Of the whole front, of which `points` may be a selection. */
  gap: number;
  leastTrafficBits: number;
  evaluations: number;
}

interface Path extends Needs {
  last?: { segment: Segment; plan: Needs; before: Path };
}

/** The front of the layers of a closed set, and the share by which thinning may have raised it. */
interface Reached {
  points: Path[];
  slack: number;
}

const MOST_CARRIED = 3000;
const MOST_LISTED = 200;
/** As multiples of the fewest. */
const MAC_LIMITS = [1, 1.05, 1.25, 2];
const NOTHING: Needs = { bufferBits: 0, trafficBits: 0, macs: 0 };

function frontOver(graph: SegmentGraph, plansOf: (segment: Segment) => Needs[]): Reached {
  const extend = ({ points, slack }: Reached, segment: Segment): Reached[] => [
    {
      points: inSequence(points, plansOf(segment), (before, plan, needs) => ({
        ...needs,
        last: { segment, plan, before },
      })),
      slack,
    },
  ];
  const prune = (all: Reached[]): Reached[] => {
    const { points, slack } = coarsened(pruned(all.flatMap((own) => own.points)), MOST_CARRIED);
    return [{ points, slack: (1 + slack) * (1 + Math.max(...all.map((own) => own.slack))) - 1 }];
  };
  return bestPaths<Reached>(graph, { points: [NOTHING], slack: 0 }, extend, prune)[0];
}

/** For each size the least traffic, under each limit on recomputation, and an even spread of the rest. */
function listed(front: Path[], sizes: number[]): Path[] {
  if (front.length <= MOST_LISTED) return front;
  const fewest = Math.min(...front.map(({ macs }) => macs));
  const best = MAC_LIMITS.map((times) => front.filter(({ macs }) => macs <= times * fewest)).flatMap((points) =>
    sizes.flatMap((size) =>
      points
        .filter(({ bufferBits }) => bufferBits <= size)
        .sort((a, b) => a.trafficBits - b.trafficBits)
        .slice(0, 1),
    ),
  );
  const room = Math.max(1, MOST_LISTED - new Set(best).size - 1);
  const least = front.reduce((a, b) => (b.trafficBits < a.trafficBits ? b : a));
  const chosen = new Set([least, ...best, ...coarsened(front, room).points]);
  return front.filter((point) => chosen.has(point));
}

function priceOf(workload: Workload, hardware: Hardware, plan: Plan, cache: ProfileCache): Price {
  const { layers } = workload;
  const tree = treeOf(candidateOf(workload, layers).members, plan);
  const costs =
    layers.length === 1
      ? [evaluate(resolveNest(targetOf(workload, layers[0], hardware, hardware.units[0]), splitBlock(tree)[0]), cache)]
      : evaluateGroup(groupOf(frameOf(workload, hardware, tree)), cache).layers;
  const accounts = costs.flatMap(({ ledger }) => ledger.accounts);
  const own = accounts.filter(({ keep }) => keep.memory.path === PARTS.buffer);
  return {
    cycles: sum(costs.map(({ latencyCycles }) => latencyCycles)),
    energyPj:
      sum(costs.map(({ ledger }) => ledger.computePj)) +
      sum(accounts.map((account) => (own.includes(account) ? 0 : account.energyPj))),
    readBits: sum(own.map(({ bits }) => bits.reads + bits.drains)),
    writtenBits: sum(own.map(({ bits }) => bits.fills + bits.updates)),
  };
}

export function joinFronts({ graph, shapeOf, shapes, hardware, sizes }: NetworkTask): NetworkOutcome {
  const shapesBySegment = new Map(graph.segments.map((segment, i) => [segment, shapes[shapeOf[i] ?? -1]]));
  const outcomeOf = (segment: Segment): FrontOutcome | undefined => shapesBySegment.get(segment)?.outcome;
  const found = frontOver(graph, (segment) => outcomeOf(segment)?.plans ?? [NOTHING]);
  const floor = shapes.some(({ outcome }) => outcome.floor)
    ? frontOver(graph, (segment) => {
        const { floor, plans = [NOTHING] } = outcomeOf(segment) ?? {};
        return floor ? [floor] : plans;
      })
    : found;
  const [prices, cache] = [new Map<Plan, Price>(), new ProfileCache()];
  const points = listed(found.points, sizes).map(({ last, ...needs }): NetworkPoint => {
    const groups: NetworkPoint['groups'] = [];
    for (let step = last; step; step = step.before.last) {
      const [shape, plan] = [shapesBySegment.get(step.segment), step.plan as Plan];
      if (!shape) continue;
      if (!prices.has(plan)) prices.set(plan, priceOf(shape.workload, hardware, plan, cache));
      groups.unshift({ nodes: step.segment.nodes, plan });
    }
    const total = (key: keyof Price): number => sum(groups.map(({ plan }) => prices.get(plan)![key]));
    return {
      ...needs,
      groups,
      cycles: total('cycles'),
      energyPj: total('energyPj'),
      readBits: total('readBits'),
      writtenBits: total('writtenBits'),
    };
  });
  return {
    points,
    gap: (1 + (floor === found ? 0 : distance(found.points, floor.points))) * (1 + floor.slack) - 1,
    leastTrafficBits: Math.min(...floor.points.map(({ trafficBits }) => trafficBits)) / (1 + floor.slack),
    evaluations: 0,
  };
}
