import { ACTIONS } from '../../../language/model/hardware.js';
import type { Evaluation } from '../cost/evaluate.js';
import { secondCopyBits } from '../latency/buffering.js';
import { isSequential, stepCount } from '../nest/nest.js';
import { storedBits } from '../nest/precision.js';
import { stepsOf, type Step } from '../simulate/steps.js';
import { TransferSimulator, type Observer } from '../simulate/transfers.js';
import type { Bar, Timeline } from './report.js';

interface Stay {
  memory: string;
  bits: number;
  start: number;
  end: number;
}

interface Recording {
  bars: Bar[];
  stays: Stay[];
  cycles: number;
}

/** Steps simulated on each side of what is shown, so that the edges of prologue and epilogue are not cold starts. */
const MARGIN = 3;

export const brief = (cycle: number): number => Math.round(cycle * 100) / 100;

function record(evaluation: Evaluation, depth: number, steps: Iterable<Step>): Recording {
  const { nest, stages, latency } = evaluation;
  const [bars, stays]: [Bar[], Stay[]] = [[], []];
  const observer: Observer = {
    work({ indices }, start, end) {
      const tiles = indices.flatMap((index, i) => {
        const loop = nest.loops[i];
        return isSequential(loop) ? `${nest.layer.ranks[loop.rank].name} ${index + 1}/${loop.trips}` : [];
      });
      bars.push({ lane: nest.unit.path, start, end, kind: 'compute', detail: tiles.join(', ') });
    },
    serve: (port, start, end) => bars.push({ lane: latency.ports[port].name, start, end, kind: 'inner' }),
    transfer(port, move, action, start, end) {
      const { operand, child } = stages[move.stage];
      const lane = latency.ports[port].name;
      bars.push({ lane, start, end, kind: ACTIONS[action], tensor: operand.tensor.name, detail: child!.path });
    },
    occupy(move, start, end) {
      const keep = stages[move.stage].keep!;
      const bits = move.tile * storedBits(nest, keep);
      stays.push({ memory: keep.memory.path, bits, start, end });
    },
  };
  const cycles = new TransferSimulator(evaluation, depth, observer).run(steps);
  return { bars, stays, cycles };
}

function* first<T>(count: number, items: Iterable<T>): Generator<T> {
  for (const item of items) {
    yield item;
    if (--count === 0) return;
  }
}

/** What lies between `from` and `to`, moved by `shift`. */
function cut<T extends { start: number; end: number }>(items: T[], from: number, to: number, shift: number): T[] {
  return items
    .filter(({ start, end }) => end > from && start < to)
    .map((item) => ({
      ...item,
      start: brief(Math.max(from, item.start) + shift),
      end: brief(Math.min(to, item.end) + shift),
    }));
}

/** The deepest keep's depth with at most `mostSteps` steps above it, or else the shallowest that moves. */
function depthToDraw({ nest, stages }: Evaluation, mostSteps: number): number {
  const depths = stages.flatMap(({ keep, depth }) => (keep && depth > 0 ? [depth] : [])).sort((a, b) => a - b);
  return depths.findLast((depth) => stepCount(nest.layer, nest.loops, depth) <= mostSteps) ?? depths[0] ?? 0;
}

/** The schedule as the transfer-level simulator runs it. A long one is given as prologue, steady state and epilogue. */
export function timelineOf(evaluation: Evaluation, mostSteps: number): Timeline {
  const { nest, latency, latencyCycles } = evaluation;
  const depth = depthToDraw(evaluation, mostSteps);
  const total = stepCount(nest.layer, nest.loops, depth);
  const { startupCycles } = nest.hardware;
  const lanes = [...latency.ports.filter((_, p) => latency.busyCycles[p] > 0).map(({ name }) => name), nest.unit.path];
  if (total <= mostSteps) {
    const { bars, stays, cycles } = record(evaluation, depth, stepsOf(evaluation, depth));
    const occupancy = occupancyOf(evaluation, depth, cut(stays, 0, cycles, startupCycles));
    return { cycles: brief(startupCycles + cycles), lanes, bars: cut(bars, 0, cycles, startupCycles), occupancy };
  }
  const shown = Math.min(16, Math.floor(mostSteps / 4));
  const head = record(evaluation, depth, first(shown + MARGIN, stepsOf(evaluation, depth)));
  const tail = record(evaluation, depth, stepsOf(evaluation, depth, shown + MARGIN));
  const startOf = ({ bars }: Recording, step: number): number =>
    bars.filter(({ kind }) => kind === 'compute')[step].start;
  const [headEnd, tailStart] = [startOf(head, shown), startOf(tail, MARGIN)];
  const shift = Math.max(latencyCycles - tail.cycles, startupCycles + headEnd - tailStart);
  const join = <T extends { start: number; end: number }>(a: T[], b: T[]): T[] => [
    ...cut(a, 0, headEnd, startupCycles),
    ...cut(b, tailStart, tail.cycles, shift),
  ];
  return {
    cycles: brief(tail.cycles + shift),
    lanes,
    bars: join(head.bars, tail.bars),
    occupancy: occupancyOf(evaluation, depth, join(head.stays, tail.stays)),
    repeat: { start: brief(startupCycles + headEnd), end: brief(tailStart + shift), steps: total - 2 * shown },
  };
}

function occupancyOf(evaluation: Evaluation, depth: number, stays: Stay[]): Timeline['occupancy'] {
  const { nest, stages, ledger, latency } = evaluation;
  const entries = nest.hardware.memories.flatMap((memory) => {
    const own = ledger.accounts.filter(({ keep }) => keep.memory === memory);
    if (memory.sizeBits === Infinity || own.length === 0) return [];
    let [steady, most] = [0, 0];
    for (const { keep, tile, tileBits } of own) {
      const bits = tileBits + (latency.doubleBuffered.includes(keep) ? secondCopyBits(memory, tile, tileBits) : 0);
      // Outermost keeps, and those beneath the depth drawn, are shown as always there.
      if (!stages.some((stage) => stage.keep === keep && stage.depth <= depth)) steady += bits;
      most += bits;
    }
    const changes = new Map([[0, 0]]);
    for (const { start, end, bits } of stays.filter((stay) => stay.memory === memory.path)) {
      changes.set(start, (changes.get(start) ?? 0) + bits);
      changes.set(end, (changes.get(end) ?? 0) - bits);
    }
    let held = steady;
    // A tile that streams in as its predecessor streams out takes no room of its own.
    const points = [...changes]
      .sort((a, b) => a[0] - b[0])
      .map(([cycle, change]): [number, number] => [cycle, Math.min(most, (held += change))]);
    return [[memory.path, points] as const];
  });
  return Object.fromEntries(entries);
}
