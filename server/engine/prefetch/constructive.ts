// The default search. Every candidate is scored with its prefetching built, so there is no buffer to share out.
import { runChain } from '../search/anneal.js';
import { constructTraffic } from './construct.js';
import { runningOrder } from './network.js';
import type { Part, Schedule, Space } from './space.js';

const BEAM_WIDTH = 3;
const MOVES_PER_LAYER = 6;
/** A smaller network gets the moves of one with this many layers. */
const FEWEST_LAYERS = 64;
const LONGEST_SHIFT = 12;
/** The share by which a move may worsen the score at first, and still be taken with a chance of 1/e. */
const FIRST_TEMPERATURE = 0.004;

/** The ways to add a layer: to the last group, which may be cut finer for it, or as a new group. */
function extensions(space: Space, plan: Part[], single: Part): Schedule[] {
  const tried = (candidate: Part[]): Schedule | undefined => space.evaluate(candidate, constructTraffic);
  const last = plan[plan.length - 1];
  const layers = [...last.layers, ...single.layers];
  const joinedAt = (times: number): Schedule | undefined =>
    tried(plan.with(-1, { ...last, layers, tiling: last.tiling * times }));
  const joined = last.ways === 1 ? joinedAt(1) : undefined;
  if (joined && last.tiling === 1) return [joined];
  const finer = joined || last.ways > 1 ? undefined : (joinedAt(2) ?? joinedAt(4));
  const onChip = tried([...plan, { ...single, isCut: false }]);
  return [joined, finer, onChip, tried([...plan, single])].filter((own) => own !== undefined);
}

/** Adds one layer at a time to the best few beginnings, which differ in how they tile their last group. */
function grown(space: Space, singles: Part[]): Part[] {
  let plans = [[singles[0]]];
  for (let i = 1; i < singles.length; i++) {
    if (space.isOver) return [...plans[0], ...singles.slice(i)];
    const all = plans.flatMap((plan) => extensions(space, plan, singles[i])).sort((a, b) => a.score - b.score);
    const tilings = all.map(({ plan }) => plan.at(-1)!.tiling);
    const distinct = all.filter((_, j) => tilings.indexOf(tilings[j]) === j).slice(0, BEAM_WIDTH);
    plans = distinct.length > 0 ? distinct.map(({ plan }) => plan) : [[...plans[0], singles[i]]];
  }
  return plans[0];
}

/** Moves a cut by a few layers. */
function shifted({ random }: Space, plan: Part[]): Part[] {
  if (plan.length === 1) return plan;
  const i = random.int(1, plan.length - 1);
  const layers = [...plan[i - 1].layers, ...plan[i].layers];
  const now = plan[i - 1].layers.length;
  const at = random.int(Math.max(1, now - LONGEST_SHIFT), Math.min(layers.length - 1, now + LONGEST_SHIFT));
  return plan.toSpliced(
    i - 1,
    2,
    { ...plan[i - 1], layers: layers.slice(0, at) },
    { ...plan[i], layers: layers.slice(at) },
  );
}

function moved(space: Space, plan: Part[]): Part[] {
  const draw = space.random.next();
  if (draw < 0.3) return shifted(space, plan);
  if (draw < 0.45) return space.retiled(plan);
  if (draw < 0.6) return space.recut(plan);
  if (draw < 0.8) return space.retiled(space.recut(plan, space.random.chance(0.25)));
  return draw < 0.88 ? space.toggled(plan) : space.reordered(plan);
}

export function searchConstructively(space: Space, effort: number, leastScore: number): void {
  const { network } = space.programs;
  const layers = runningOrder(network);
  space.offer(space.evaluate([{ layers, tiling: 1, ways: 1, isCut: true }], constructTraffic));
  if (!space.best) {
    const singles = layers.map((layer) => space.alone(layer));
    space.offer(space.evaluate(grown(space, singles), constructTraffic));
    space.offer(space.evaluate(singles, constructTraffic));
  }
  const start = space.best!;
  // Once nothing is tiled or cut and the channel never rests, moves can gain next to nothing.
  const isSettled = effort <= 1 && start.plan.length === 1 && isSaturated(start);
  const moves = isSettled ? 0 : Math.round(effort * MOVES_PER_LAYER * Math.max(layers.length, FEWEST_LAYERS));
  runChain(start, {
    moves,
    random: space.random,
    isOver: ({ score }) => score <= leastScore || space.isOver,
    step(from) {
      const plan = moved(space, from.plan);
      return plan === from.plan ? undefined : space.evaluate(plan, constructTraffic);
    },
    scoreOf: ({ score }) => score,
    temperature: (progress) => FIRST_TEMPERATURE * (1 - progress),
    onTaken: (next) => space.offer(next),
  });
}

function isSaturated({ program, cost }: Schedule): boolean {
  return cost.latencyCycles <= 1.01 * program.transfers.reduce((sum, { cycles }) => sum + cycles, 0);
}
