import { BITS, CHILD_ELEMENTS, CYCLES, DRAINS, FILLS, FINISHED_DRAINS, FINISHED_UPDATES } from '../count/flow.js';
import { PARENT_ELEMENTS, READS, UPDATES, type Flow } from '../count/flow.js';
import type { Link, Loop } from '../nest/nest.js';
import { splitsSums } from '../nest/precision.js';

/** What the ledger needs to know of an output's link besides its flow. It follows from the parallel loops alone. */
export interface SumContext {
  produced: number;
  parentSplits: boolean;
  childSplits: boolean;
  isOutermost: boolean;
}

export function sumContext(link: Link, loops: readonly Loop[], produced: number, isOutermost: boolean): SumContext {
  const [parentSplits, childSplits] = [link.parent.axes, link.childAxes].map((axes) =>
    splitsSums(link.operand, loops, axes),
  );
  return { produced, parentSplits, childSplits, isOutermost };
}

/**
 * The ledger's energy for one link, from a flow that may be too small. It never overstates, and it is exact when the
 * flow is and `slack` is 1. `slack` bounds the factor by which the true element counts exceed the flow's.
 *
 * How many partial sums a split memory reads back depends on the link above it. Each such read replaces a start from
 * zero, though, so this link pays for a read with every update, and the link above takes back those from zero.
 */
export function linkEnergy(link: Link, flow: Flow, slack: number, sums: SumContext): number {
  const { parent, child, operand, sharedWirePjPerBit, ownWirePjPerBit } = link;
  const { bits, partialBits } = operand;
  const accesses = flow[PARENT_ELEMENTS];
  const entries = flow[CHILD_ELEMENTS];
  if (operand.role !== 'output') {
    const wires = (accesses * sharedWirePjPerBit + entries * ownWirePjPerBit) * bits;
    return wires + flow[BITS + READS] * parent.readPjPerBit + (child ? flow[BITS + FILLS] * child.writePjPerBit : 0);
  }
  if (accesses === 0) return 0;
  const { produced, parentSplits, childSplits } = sums;
  const perAccess = 1 / (accesses * slack);
  const perEntry = 1 / (entries * slack);
  const returned = parentSplits ? 0 : Math.max(0, accesses - produced);
  const finishedIn = parentSplits ? 0 : Math.min(produced, accesses);
  const finishedOut = childSplits ? 0 : Math.min(produced, entries);
  const readBits = parentSplits
    ? (accesses - (sums.isOutermost ? produced : 0)) * partialBits
    : returned * Math.max(partialBits, flow[BITS + READS] * perAccess);
  const updateBits =
    (accesses - finishedIn) * Math.max(partialBits, flow[BITS + UPDATES] * perAccess) +
    finishedIn * Math.max(bits, flow[BITS + FINISHED_UPDATES] * perAccess);
  let energy = readBits * parent.readPjPerBit + updateBits * parent.writePjPerBit;
  energy += ((returned + accesses - finishedIn) * partialBits + finishedIn * bits) * sharedWirePjPerBit;
  energy += ((returned + entries - finishedOut) * partialBits + finishedOut * bits) * ownWirePjPerBit;
  if (!child) return energy;
  const drainBits =
    (entries - finishedOut) * Math.max(partialBits, flow[BITS + DRAINS] * perEntry) +
    finishedOut * Math.max(bits, flow[BITS + FINISHED_DRAINS] * perEntry) -
    (childSplits ? (entries - returned) * partialBits : 0);
  const fillBits = returned * Math.max(partialBits, flow[BITS + FILLS] * perEntry);
  return energy + drainBits * child.readPjPerBit + fillBits * child.writePjPerBit;
}

/** Lower bounds on the ledger's shares, in the sense that they never overstate a port's cycles. */
export class ShareBound {
  filled = 1;
  private finishedUpdates = 0;
  private finishedDrains = 0;
  private least = 0;

  set(link: Link, total: Flow, slack: number, { produced, parentSplits, childSplits }: SumContext): void {
    if (link.operand.role !== 'output') return;
    const accesses = Math.max(1, total[PARENT_ELEMENTS]);
    this.filled = parentSplits ? 0 : Math.max(0, accesses - produced) / accesses;
    this.finishedUpdates = parentSplits ? 0 : Math.min(1, produced / accesses);
    this.finishedDrains = childSplits ? 0 : Math.min(1, produced / Math.max(1, total[CHILD_ELEMENTS]));
    this.least = 1 / slack;
  }

  /** Writes a flow's cycles for each of `ACTIONS` from `at` on. */
  write(flow: Flow, into: Float64Array, at: number, fillScale: number): void {
    into[at + READS] = flow[CYCLES + READS] * this.filled * fillScale;
    into[at + FILLS] = flow[CYCLES + FILLS] * this.filled * fillScale;
    into[at + UPDATES] = this.blend(flow[CYCLES + UPDATES], flow[CYCLES + FINISHED_UPDATES], this.finishedUpdates);
    into[at + DRAINS] = this.blend(flow[CYCLES + DRAINS], flow[CYCLES + FINISHED_DRAINS], this.finishedDrains);
  }

  private blend(partial: number, finished: number, share: number): number {
    return partial + (finished - partial) * (finished < partial ? share : share * this.least);
  }
}
