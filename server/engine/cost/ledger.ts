import type { Action } from '../../../language/model/hardware.js';
import { BITS, CHILD_ELEMENTS, DRAINS, FILLS, FINISHED_DRAINS, FINISHED_UPDATES } from '../count/flow.js';
import { PARENT_ELEMENTS, READS, UPDATES, type Flow } from '../count/flow.js';
import type { Keep, Nest } from '../nest/nest.js';
import { splitsSums, storedBits } from '../nest/precision.js';
import type { Stage } from '../nest/stages.js';

/** What either the closed form or the simulator counts. The ledger derives the rest. */
export interface Counts {
  /** The points of the layer's ranks that are run, recomputed ones counted again. */
  points: number;
  computeSteps: number;
  /** For each keep of the nest. */
  tiles: number[];
  /** For each stage. */
  totals: Flow[];
  /** The output elements that enter the outermost keep. */
  produced: number;
  /** The stage, if any, over which only finished sums go, and only those that will be fetched back. */
  spill?: Stage;
}

export interface KeepAccount {
  keep: Keep;
  tile: number;
  tileBits: number;
  elements: Record<Action, number>;
  /** Rounded up to whole words. */
  bits: Record<Action, number>;
  energyPj: number;
}

/** The shares of a link's entries that come down filled, and that reach or leave each end as finished sums. */
export interface Shares {
  filled: number;
  finishedUpdates: number;
  finishedDrains: number;
}

export interface Ledger {
  accounts: KeepAccount[];
  /** For each stage. */
  shares: Shares[];
  points: number;
  computeCycles: number;
  computePj: number;
  wirePj: number;
  /** All but leakage, which depends on the latency. */
  dynamicPj: number;
}

/** An output's updates and drains, in the unit of the flow's fields from `base`: bits or cycles. */
export function outward(flow: Flow, base: number, { finishedUpdates, finishedDrains }: Shares): [number, number] {
  return [
    flow[base + UPDATES] * (1 - finishedUpdates) + flow[base + FINISHED_UPDATES] * finishedUpdates,
    flow[base + DRAINS] * (1 - finishedDrains) + flow[base + FINISHED_DRAINS] * finishedDrains,
  ];
}

const ratio = (part: number, whole: number): number => (whole > 0 ? Math.min(1, part / whole) : 0);

/** Rules 6 to 8: turns entries into reads, fills, updates, drains and energy. */
export function ledgerOf(nest: Nest, stages: readonly Stage[], counts: Counts): Ledger {
  const accounts = nest.keeps.map((keep, i): KeepAccount => ({
    keep,
    tile: counts.tiles[i],
    tileBits: counts.tiles[i] * storedBits(nest, keep),
    elements: { reads: 0, fills: 0, updates: 0, drains: 0 },
    bits: { reads: 0, fills: 0, updates: 0, drains: 0 },
    energyPj: 0,
  }));
  let wirePj = 0;
  /** The elements that enter the current parent without being filled. */
  let fromZero = counts.produced;
  const shares = stages.map((stage, i): Shares => {
    const flow = counts.totals[i];
    const [entries, accesses] = [flow[CHILD_ELEMENTS], flow[PARENT_ELEMENTS]];
    const parent = accounts[nest.keeps.indexOf(stage.parentKeep)];
    const child = stage.keep && accounts[nest.keeps.indexOf(stage.keep)];
    const { bits, partialBits, role } = stage.operand;
    if (role !== 'output') {
      book(parent, 'reads', accesses, flow[BITS + READS]);
      book(child, 'fills', entries, flow[BITS + FILLS]);
      wirePj += (accesses * stage.sharedWirePjPerBit + entries * stage.ownWirePjPerBit) * bits;
      return { filled: 1, finishedUpdates: 0, finishedDrains: 0 };
    }
    const returned = stage === counts.spill ? 0 : Math.max(0, accesses - fromZero);
    if (stage !== counts.spill) fromZero = entries - returned;
    const finished = (axes: string[]): number =>
      stage === counts.spill ? Infinity : splitsSums(stage.operand, nest.loops, axes) ? 0 : counts.produced;
    const share = {
      filled: ratio(returned, accesses),
      finishedUpdates: ratio(finished(stage.parent.axes), accesses),
      finishedDrains: ratio(finished(stage.childAxes), entries),
    };
    const [updateBits, drainBits] = outward(flow, BITS, share);
    book(parent, 'reads', returned, flow[BITS + READS] * share.filled);
    book(parent, 'updates', accesses, updateBits);
    book(child, 'fills', returned, flow[BITS + FILLS] * ratio(returned, entries));
    book(child, 'drains', entries, drainBits);
    const wireBits = (count: number, done: number): number =>
      (returned + count * (1 - done)) * partialBits + count * done * bits;
    wirePj += wireBits(accesses, share.finishedUpdates) * stage.sharedWirePjPerBit;
    wirePj += wireBits(entries, share.finishedDrains) * stage.ownWirePjPerBit;
    return share;
  });
  const computePj = counts.points * nest.layer.operations.length * nest.unit.energyPj;
  return {
    accounts,
    shares,
    points: counts.points,
    computeCycles: counts.computeSteps * nest.unit.intervalCycles,
    computePj,
    wirePj,
    dynamicPj: accounts.reduce((sum, account) => sum + account.energyPj, computePj + wirePj),
  };
}

function book(account: KeepAccount | undefined, action: Action, elements: number, bits: number): void {
  if (!account) return;
  const { readPjPerBit, writePjPerBit } = account.keep.memory;
  account.elements[action] = elements;
  account.bits[action] = bits;
  account.energyPj += bits * (action === 'reads' || action === 'drains' ? readPjPerBit : writePjPerBit);
}
