// The factors with the fewest cycles for one layer on one array, by branch and bound: h and w first, then k, then c.
// The loops repeat the formulas of `tileOf` on bare numbers; the tests hold them to a search that tries everything.
import type { Factors } from '../../../language/model/fpga.js';
import type { Budget } from '../search/budget.js';
import { floorCycles, touched } from './estimates.js';
import { hasWeights, keyOf, type Loops } from './loops.js';
import { axisSplits, channelSplits, type AxisSplit, type Split, type SplitLimits } from './splits.js';
import { pipelined, type Machine } from './tile.js';

export interface Schedule {
  factors: Factors;
  cycles: number;
}

/** Searches under a low ceiling are quick, so the ceiling starts just above the floor and is raised by these factors. */
const CEILINGS = [1.01, 1.04, 1.12, 1.3, 1.7, 2.5, 5, 20, Infinity];

interface Channels {
  splits: Split[];
  /** By the PEs at hand: the fewest steps T·P·Q. */
  fewest: number[];
}

function channelsWith(splits: Split[], pes: number): Channels {
  const fewest = Array<number>(pes + 1).fill(Infinity);
  for (const { T, S, U } of splits) fewest[S] = Math.min(fewest[S], T * U);
  for (let S = 2; S <= pes; S++) fewest[S] = Math.min(fewest[S], fewest[S - 1]);
  return { splits, fewest };
}

/** The division of both directions with the fewest refills that fits the registers. */
function divisionOf(y: AxisSplit, x: AxisSplit, registerWords: number): AxisSplit['divisions'] | undefined {
  let best: AxisSplit['divisions'] | undefined;
  for (const a of y.divisions) {
    for (const b of x.divisions)
      if (a.span * b.span <= registerWords && (!best || a.refill * b.refill < best[0].refill * best[1].refill))
        best = [a, b];
  }
  return best;
}

function factorsOf(k: Split, c: Split, y: AxisSplit, x: AxisSplit, [a, b]: AxisSplit['divisions']): Factors {
  return {
    T: [k.T, c.T, 1, 1, y.T, x.T],
    S: [k.S, c.S, 1, 1, y.S, x.S],
    P: [1, c.U, y.kernelU / a.kernelQ, x.kernelU / b.kernelQ, y.U / a.Q, x.U / b.Q],
    Q: [k.U, 1, a.kernelQ, b.kernelQ, a.Q, b.Q],
    F: [k.F, c.F, y.kernelF, x.kernelF, y.F, x.F],
  };
}

/** Schedules layers on arrays of one template, and shares what it can between them. */
export class LayerScheduler {
  private readonly axes = new Map<string, AxisSplit[]>();
  private readonly channels = new Map<string, Channels>();
  private readonly known = new Map<string, { schedule?: Schedule; below: number }>();

  constructor(
    private readonly budget: Budget,
    private readonly divides: boolean,
  ) {}

  /** The best schedule, if that is below `cutoff`. Once the search is told to stop, the first that it finds. */
  best(loops: Loops, machine: Machine, cutoff = Infinity): Schedule | undefined {
    const shape = machine.shape.map((size, d) =>
      d === 1 && loops.kind !== 'product' ? 1 : Math.min(size, loops.bounds[d]),
    );
    const key = `${keyOf(loops)} ${shape.join()} ${machine.pes}`;
    const entry = this.known.get(key) ?? { below: 0 };
    this.known.set(key, entry);
    const floor = floorCycles(loops, shape, machine.pes, machine);
    for (const factor of CEILINGS) {
      const ceiling = Math.min(cutoff, floor * factor);
      if (entry.schedule || ceiling <= entry.below) continue;
      entry.schedule = this.below(loops, { ...machine, shape }, ceiling);
      entry.below = ceiling;
    }
    return entry.schedule && entry.schedule.cycles < cutoff ? entry.schedule : undefined;
  }

  private limitsOf({ bounds }: Loops, { shape, pes }: Machine, d: number, mostU: number): SplitLimits {
    return { length: bounds[d], mostS: pes, mostU, mostF: shape[d], divides: this.divides };
  }

  private channelsAlong(loops: Loops, machine: Machine, d: number): Channels {
    const { sums, weights, inputs } = machine.depths;
    const limits = this.limitsOf(loops, machine, d, Math.min(weights, d === 0 ? sums : inputs));
    const key = JSON.stringify([d, limits]);
    if (!this.channels.has(key)) {
      // The loops below stop at the first k with too many tiles, and at the first c with too many steps.
      const order = (split: Split): number => (d === 0 ? split.T : split.T * split.U);
      const splits = channelSplits(limits, machine.largestCount).sort((a, b) => order(a) - order(b));
      this.channels.set(key, channelsWith(splits, machine.pes));
    }
    return this.channels.get(key)!;
  }

  /** The splits of h (0) or w (1) that could be below the ceiling if the other direction wasted nothing. */
  private along(loops: Loops, machine: Machine, axis: number, fewest: number[], ceiling: number): AxisSplit[] {
    const [{ bounds, strides, kind }, { shape, depths, pes }, other] = [loops, machine, 1 - axis];
    const limits = this.limitsOf(loops, machine, 4 + axis, depths.sums);
    const window = {
      kernel: bounds[2 + axis],
      stride: strides[axis],
      mostKernelF: shape[2 + axis],
      isWhole: kind === 'maxPool',
      registerWords: depths.registers,
    };
    const key = JSON.stringify([limits, window]);
    if (!this.axes.has(key)) this.axes.set(key, axisSplits(limits, window));
    const perCycle = machine.busBits / machine.dataBits;
    const taps = Math.ceil(bounds[2 + other] / shape[2 + other]);
    const steps = fewest.map((_, left) => {
      let least = Infinity;
      for (let S = 1; S <= left; S++)
        least = Math.min(least, Math.ceil(bounds[4 + other] / (S * shape[4 + other])) * fewest[Math.floor(left / S)]);
      return least * taps;
    });
    const weights = hasWeights(loops) ? bounds[0] * bounds[1] * bounds[2 + other] : 0;
    const [inputs, outputs] = [
      bounds[1] * touched(loops, other),
      bounds[kind === 'product' ? 0 : 1] * bounds[4 + other],
    ];
    return this.axes
      .get(key)!
      .filter(
        ({ T, S, U, F, kernelU, kernelF, extent, divisions }) =>
          T * U * kernelU * steps[Math.floor(pes / S)] < ceiling &&
          (T * divisions.at(-1)!.refill * inputs) / (Math.floor(pes / S) * shape[1]) < ceiling &&
          (T * (S * extent * inputs + kernelU * kernelF * weights)) / perCycle < ceiling &&
          (T * S * U * F * outputs) / Math.min(F * shape[4 + other], perCycle) < ceiling,
      );
  }

  private below(loops: Loops, machine: Machine, ceiling: number): Schedule | undefined {
    const [{ pes, depths, dataBits, busBits, shape }, [K, C], { budget }] = [machine, loops.bounds, this];
    const [isProduct, weighs, perCycle] = [loops.kind === 'product', Number(hasWeights(loops)), busBits / dataBits];
    const [ks, cs] = [0, 1].map((d) => this.channelsAlong(loops, machine, d));
    const fewest = ks.fewest.map((_, left) => {
      let least = Infinity;
      for (let S = 1; S <= left; S++) least = Math.min(least, ks.fewest[S] * cs.fewest[Math.floor(left / S)]);
      return least;
    });
    const [ys, xs] = [0, 1].map((axis) => this.along(loops, machine, axis, fewest, ceiling));
    let [best, limit]: [Schedule | undefined, number] = [undefined, ceiling];
    for (const y of ys) {
      if (budget.isStopped() && best) break;
      for (const x of xs) {
        const S = y.S * x.S;
        if (S > pes) break;
        const U = y.U * x.U;
        const area = y.extent * x.extent;
        const taps = y.kernelU * x.kernelU;
        if (U > depths.sums || area > depths.inputs || taps > depths.weights) continue;
        // These are for one tile and one channel, and for all the PEs along h and w.
        const T = y.T * x.T;
        const F = y.F * x.F;
        const left = Math.floor(pes / S);
        const steps = U * taps;
        const inputs = S * area;
        const weights = weighs * taps * y.kernelF * x.kernelF;
        const outputs = S * U * F;
        const writeCost = outputs / Math.min(F, perCycle);
        const mostFilters = Math.min(Math.floor(depths.sums / U), Math.floor(depths.weights / taps));
        const fewestTiles = Math.ceil(K / (left * shape[0] * mostFilters));
        const leastMaking = T * Math.max(steps * fewest[left], (C * (fewestTiles * inputs + K * weights)) / perCycle);
        const leastWriting = T * (isProduct ? K : C) * writeCost;
        if (
          Math.max(leastMaking, leastWriting) + Math.min(leastMaking, leastWriting) / (T * (isProduct ? K : C)) >=
          limit
        )
          continue;
        const division = divisionOf(y, x, depths.registers);
        if (!division) continue;
        const refill = division[0].refill * division[1].refill;
        if (T * fewestTiles * refill * cs.fewest[left] >= limit) continue;
        budget.spent++;
        for (const k of ks.splits) {
          const tiles = T * k.T;
          if (Math.max((T * C * (k.T * inputs + K * weights)) / perCycle, tiles * refill * cs.fewest[left]) >= limit)
            break;
          if (k.S > left || k.U > mostFilters) continue;
          const filters = k.S * k.U * k.F;
          const execute = Math.max(k.U * steps, refill);
          const load = (inputs + filters * weights) / perCycle;
          const lastPes = Math.floor(left / k.S);
          const making = Math.max(execute * cs.fewest[lastPes], C * load);
          const write = isProduct ? filters * writeCost : 0;
          const prologue = Math.min(load, execute);
          if (prologue + tiles * Math.max(making, write) + Math.min(making, write) >= limit) continue;
          const mostChannels = Math.min(
            depths.inputs / area,
            depths.weights / (k.U * taps),
            isProduct ? Infinity : depths.sums / U,
          );
          for (const c of cs.splits) {
            if (tiles * execute * c.T * c.U + write >= limit) break;
            if (c.S > lastPes || c.U > mostChannels) continue;
            const channels = c.S * c.U * c.F;
            const written = outputs * (isProduct ? filters : channels);
            const cycles = pipelined(
              Math.ceil((channels * inputs * dataBits) / busBits) +
                Math.ceil((channels * filters * weights * dataBits) / busBits),
              c.U * execute,
              Math.max(Math.ceil(written / F), Math.ceil((written * dataBits) / busBits)),
              isProduct ? c.T : 1,
              isProduct ? tiles : tiles * c.T,
            );
            if (cycles < limit) [best, limit] = [{ factors: factorsOf(k, c, y, x, division), cycles }, cycles];
          }
        }
      }
    }
    return best;
  }
}
