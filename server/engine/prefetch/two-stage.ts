// The baselines of Cai et al., SoMa, sections IV-B, V-B and V-C.
import { hyperbolicCooling, runChain, type Chain } from '../search/anneal.js';
import { runningOrder } from './network.js';
import { busyCycles, peakOf, type Program } from './program.js';
import type { Part, Schedule, Space } from './space.js';
import { defaultOrder, doubleBuffered, dueOf, levelsOf, releaseOf, type Traffic } from './timing.js';

const MOVES_PER_LAYER = 100;
const MOVES_PER_TRANSFER = 1000;
const FIRST_TEMPERATURE = 0.1;
const GREEDY_MOVES = 200;
const ALLOCATOR_STEP = 0.1;
const FINEST_TILING = 64;

/** A worsening counts against the way left to `floor`, where it also ends. */
function anneal(
  space: Space,
  start: Schedule,
  moves: number,
  floor: number,
  step: (from: Schedule) => Schedule | undefined,
): Schedule {
  space.offer(start);
  const chain: Chain<Schedule> = {
    moves,
    random: space.random,
    isOver: (best) => best.score <= floor || space.isOver,
    step,
    scoreOf: ({ score }) => score,
    riseOf: (next, current) => (next - current) / (current - floor),
    temperature: (progress) => hyperbolicCooling(FIRST_TEMPERATURE, progress),
    returnAt: 0.9,
    onTaken: (next) => space.offer(next),
  };
  const best = runChain(start, chain);
  // At the time limit it finishes greedily.
  const stoppedMs = performance.now();
  const isOver = (): boolean => !space.budget.interrupted || space.budget.isOverdue(stoppedMs);
  return runChain(best, { ...chain, moves: GREEDY_MOVES, isOver, temperature: () => 0, returnAt: undefined });
}

/** Double buffering, or none where the buffer has no room for that. */
function buffered(program: Program, capacityBits: number): Traffic {
  const traffic = doubleBuffered(program);
  const levels = levelsOf(program, traffic);
  if (peakOf(levels) <= capacityBits) return traffic;
  const limits = program.transfers.map(({ read, position, end }, i) => {
    if (levels[read ? traffic.limits[i] : traffic.limits[i] - 1] <= capacityBits) return traffic.limits[i];
    return read ? position : end;
  });
  return { order: defaultOrder(program, limits), limits };
}

/** Nothing fused, and each layer in the finest tiles that fit and keep the core nine tenths as busy. */
function unfused(space: Space): Part[] {
  const cyclesOf = (part: Part): number => {
    const program = space.programOf([part]);
    return program && !space.programs.cost(program) ? busyCycles(program).compute : Infinity;
  };
  return runningOrder(space.programs.network).map((layer) => {
    const part = space.alone(layer, space.capacityBits / 2);
    const most = cyclesOf(part) / 0.9;
    while (part.tiling < FINEST_TILING && !space.isOver && cyclesOf({ ...part, tiling: 2 * part.tiling }) <= most)
      part.tiling *= 2;
    return part;
  });
}

function fuse(
  space: Space,
  start: Schedule,
  effort: number,
  limitBits: number,
  move: (plan: Part[]) => Part[],
): Schedule {
  const moves = effort * MOVES_PER_LAYER * space.programs.network.nodes.length;
  return anneal(space, start, moves, 0, ({ plan }) => space.evaluate(move(plan), doubleBuffered, limitBits));
}

/** Stage 2: moves a transfer in the order, or changes its limit, or both. Larger transfers are picked more often. */
function retime(space: Space, start: Schedule, effort: number): void {
  const { random } = space;
  const { plan, program } = start;
  const { transfers, tiles } = program;
  let total = 0;
  const sums = transfers.map(({ bits }) => (total += bits));
  const isFedBy = (load: number, store: number): boolean =>
    !transfers[store].read && !!transfers[load].read?.sources.includes(tiles[transfers[store].position].layer);
  const { compute, dram } = busyCycles(program);
  const floor = space.scoreOf(space.costOf(program, Math.max(compute, dram)));
  anneal(space, start, effort * MOVES_PER_TRANSFER * transfers.length, floor, (from) => {
    const [bit, draw] = [random.next() * total, random.next()];
    const i = sums.findIndex((sum) => sum > bit);
    const traffic = { ...from.traffic };
    const { read, position } = transfers[i];
    if (draw >= 0.1)
      traffic.limits = traffic.limits.with(i, read ? random.int(0, position) : random.int(position + 1, tiles.length));
    if (draw < 0.1 || draw >= 0.5) {
      const others = traffic.order.filter((other) => other !== i);
      const precedes = (a: number, b: number): boolean =>
        dueOf(program, traffic, a) <= releaseOf(program, traffic, b) || isFedBy(b, a);
      const first = others.findLastIndex((other) => precedes(other, i)) + 1;
      const last = others.findIndex((other) => precedes(i, other));
      traffic.order = others.toSpliced(random.int(first, Math.max(first, last < 0 ? others.length : last)), 0, i);
    }
    return space.timed(plan, program, traffic);
  });
}

/** The allocator lowers stage 1's share of the buffer, until two passes in a row bring nothing. */
export function searchInTwoStages(space: Space, effort: number): void {
  const plan = unfused(space);
  const move = (from: Part[]): Part[] => {
    const draw = space.random.next();
    if (draw < 0.2) return space.reordered(from);
    if (draw < 0.55) return space.retiled(from);
    return draw < 0.7 ? space.recut(from) : space.toggled(from);
  };
  let [limitBits, firstPeak] = [space.capacityBits, 0];
  for (let pass = 1, idle = 0; idle < 2 && (pass === 1 || !space.isOver); pass++) {
    const before = space.best?.score ?? Infinity;
    const start = space.evaluate(plan, buffered, limitBits);
    if (!start) break;
    const fused = fuse(space, start, effort, limitBits, move);
    retime(space, fused, effort);
    firstPeak ||= peakOf(levelsOf(fused.program, fused.traffic));
    limitBits = firstPeak * (1 - ALLOCATOR_STEP * pass);
    idle = space.best!.score < before ? 0 : idle + 1;
  }
}

/** Only the order and the DRAM cuts change. A group has the finest tiling of any of its layers. */
export function searchLikeCocco(space: Space, effort: number): void {
  const plan = unfused(space);
  const singles = new Map(plan.map((part) => [part.layers[0], part]));
  const finest = (layers: number[], key: 'tiling' | 'ways'): number =>
    Math.max(...layers.map((layer) => singles.get(layer)![key]));
  fuse(space, space.evaluate(plan, buffered)!, effort, space.capacityBits, (from) =>
    (space.random.chance(0.4) ? space.reordered(from) : space.recut(from, true)).map(({ layers }) => ({
      layers,
      tiling: finest(layers, 'tiling'),
      ways: finest(layers, 'ways'),
      isCut: true,
    })),
  );
}
