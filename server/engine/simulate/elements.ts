import { pointCount, type Index } from '../../../language/model/workload.js';
import type { Counts } from '../cost/ledger.js';
import { addTransfers, emptyFlow } from '../count/flow.js';
import type { Nest } from '../nest/nest.js';
import type { Operand } from '../nest/operand.js';
import type { Stage } from '../nest/stages.js';

/** One operation: the value of each rank, and the index of each loop. */
type Visitor = (point: readonly number[], indices: readonly number[]) => void;

/** The tile of each working instance in one step. */
type Tiles = Map<number, { parent: number; elements: Set<number> }>;

/**
 * Rules 1 to 5 taken literally, with sets of elements: the slow twin of the closed form.
 * It shares none of that one's reasoning about ranks, windows or classes of steps.
 */
export function simulateCounts(nest: Nest, stages: readonly Stage[]): Counts {
  const tiles = nest.keeps.map(() => 0);
  let produced = 0;
  nest.keeps.forEach((keep, i) => {
    const operand = nest.operands[keep.operand];
    if (nest.keeps.find((other) => other.operand === keep.operand) !== keep) return;
    forEachStep(nest, operand, 0, keep.memory.axes, [], (step) => {
      for (const { elements } of step.values()) {
        tiles[i] = Math.max(tiles[i], elements.size);
        if (operand.role === 'output') produced += elements.size;
      }
    });
  });
  let computeSteps = 0;
  const totals = stages.map((stage) => {
    const flow = emptyFlow();
    const held = new Map<number, Set<number>>();
    const keep = stage.keep ? nest.keeps.indexOf(stage.keep) : -1;
    const depth = stage.keep?.depth ?? nest.loops.length;
    let steps = 0;
    forEachStep(nest, stage.operand, depth, stage.childAxes, stage.parent.axes, (step) => {
      steps++;
      const entries: number[] = [];
      const requests = new Map<number, number[]>();
      for (const [instance, { parent, elements }] of step) {
        const entering = [...elements].filter((element) => !held.get(instance)?.has(element));
        if (stage.remembers) held.set(instance, elements);
        if (keep >= 0) tiles[keep] = Math.max(tiles[keep], elements.size);
        entries.push(entering.length);
        if (!requests.has(parent)) requests.set(parent, []);
        for (const element of entering) requests.get(parent)!.push(element);
      }
      const accesses = [...requests.values()].map((all) => (stage.parent.multicast ? new Set(all).size : all.length));
      addTransfers(flow, stage.channels, entries, accesses);
    });
    if (!stage.keep) computeSteps = steps;
    return flow;
  });
  return { points: pointCount(nest.layer), computeSteps, tiles, totals, produced };
}

/** Calls `visit` for each iteration of the `for` loops above `depth` in which some unit works. */
function forEachStep(
  nest: Nest,
  operand: Operand,
  depth: number,
  axes: readonly string[],
  parentAxes: readonly string[],
  visit: (tiles: Tiles) => void,
): void {
  const { loops } = nest;
  const elementAt = addressing(nest, operand);
  const instanceOf = (indices: readonly number[], along: readonly string[]): number =>
    loops.reduce((id, { axis, trips }, i) => (axis && along.includes(axis) ? id * trips + indices[i] : id), 0);
  const fixed: (number | undefined)[] = loops.map(() => undefined);
  const advance = (position: number): void => {
    if (position < depth) {
      if (loops[position].axis !== undefined) advance(position + 1);
      else {
        for (let i = 0; i < loops[position].trips; i++) {
          fixed[position] = i;
          advance(position + 1);
        }
      }
      return;
    }
    const tiles: Tiles = new Map();
    forEachPoint(nest, fixed, (point, indices) => {
      const instance = instanceOf(indices, axes);
      if (!tiles.has(instance)) tiles.set(instance, { parent: instanceOf(indices, parentAxes), elements: new Set() });
      const element = elementAt(point);
      if (element >= 0) tiles.get(instance)!.elements.add(element);
    });
    if (tiles.size > 0) visit(tiles);
  };
  advance(0);
}

/** Runs the loop nest with some of its loops held at one index. */
function forEachPoint({ layer, loops }: Nest, fixed: readonly (number | undefined)[], visit: Visitor): void {
  const starts = layer.ranks.map(() => 0);
  const ends = layer.ranks.map((rank) => rank.size);
  const indices = loops.map(() => 0);
  const run = (position: number): void => {
    if (position === loops.length) {
      visit(starts, indices);
      return;
    }
    const { rank, by } = loops[position];
    const [start, end] = [starts[rank], ends[rank]];
    const last = fixed[position] ?? Infinity;
    for (let i = fixed[position] ?? 0; i <= last && start + i * by < end; i++) {
      indices[position] = i;
      starts[rank] = start + i * by;
      ends[rank] = Math.min(end, starts[rank] + by);
      run(position + 1);
    }
    starts[rank] = start;
    ends[rank] = end;
  };
  run(0);
}

/** The element that a point touches, or −1 in the padding. */
export function addressing({ layer }: Pick<Nest, 'layer'>, { tensor }: Operand): (point: readonly number[]) => number {
  const access = [layer.output, ...layer.inputs].find((candidate) => candidate.tensor === tensor.name)!;
  const coefficientsOf = (index: Index): number[] =>
    layer.ranks.map((rank) => index.terms.find((term) => term.rank === rank.name)?.coefficient ?? 0);
  const rows = access.indices.map(coefficientsOf);
  return (point) => {
    let element = 0;
    for (let d = 0; d < rows.length; d++) {
      let at = access.indices[d].offset;
      for (let rank = 0; rank < point.length; rank++) at += rows[d][rank] * point[rank];
      if (at < 0 || at >= tensor.shape[d]) return -1;
      element = element * tensor.shape[d] + at;
    }
    return element;
  };
}
