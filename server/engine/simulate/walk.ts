import { addressing } from './elements.js';
import { instanceWeights, type Hold, type Layout, type Runner, type Store } from './layout.js';
import type { Job, Piece, Visit } from './schedule.js';

/** One operation on one unit. */
export interface Operation {
  runner: Runner;
  /** By operand: the element, or −1 in the padding. */
  elements: number[];
  /** By operand and keep: the instance that serves the unit. */
  instances: number[][];
  /** Whether it is the first of those that add to its element. */
  isFirstTerm: boolean;
}

/** What happens in a schedule, in the order of time. */
export interface Witness {
  /** A keep moves on to its next tile. */
  nextTile?(store: Store, afresh: boolean): void;
  empty?(store: Store): void;
  beginJob?(runner: Runner, job?: Job): void;
  /** All that follows until the next step happens at once. */
  beginStep?(): void;
  operate(operation: Operation): void;
}

/** A function that runs a piece through the layer's own loops. The `parallel` ones run innermost, within a step. */
export function pieceWalker(runner: Runner, witness: Witness): (piece: Piece) => void {
  const { nest, loops, chains } = runner;
  const places = nest.operands.map((operand) => addressing(nest, operand));
  const weights = chains.map((chain) =>
    chain.map(({ store }) => instanceWeights(nest.hardware, loops, store.memory.axes)),
  );
  const positions = loops.map((_, position) => position);
  const spatial = positions.filter((position) => loops[position].axis !== undefined);
  const order = [...positions.filter((position) => !spatial.includes(position)), ...spatial];
  const timed = order.length - spatial.length;
  const own = chains.flat().filter(({ depth }) => depth !== undefined);
  const levelOf = ({ depth }: Hold): number => loops.slice(0, depth).filter(({ axis }) => axis === undefined).length;
  const holdsAt = Array.from({ length: timed + 1 }, (_, level) => own.filter((hold) => levelOf(hold) === level));
  /** By loop: the loops of the same rank above it, whose tiles it must stay in. */
  const enclosing = loops.map(({ rank }, at) => positions.filter((other) => other < at && loops[other].rank === rank));
  const reductions = nest.operands.at(-1)!.rankKinds.flatMap((kind, rank) => (kind === 'idle' ? [rank] : []));

  const [trips, left] = [loops.map(() => 0), loops.map(({ by }) => by)];
  const [offsets, point] = [nest.layer.ranks.map(() => 0), nest.layer.ranks.map(() => 0)];
  const instances = chains.map((chain) => chain.map(() => 0));
  const operation: Operation = { runner, elements: chains.map(() => 0), instances, isFirstTerm: false };
  const operate = (piece: Piece): void => {
    for (let rank = 0; rank < point.length; rank++) point[rank] = piece[rank][offsets[rank]];
    for (let operand = 0; operand < chains.length; operand++) {
      operation.elements[operand] = places[operand](point);
      for (let level = 0; level < instances[operand].length; level++) {
        let instance = 0;
        for (const position of spatial) instance += trips[position] * weights[operand][level][position];
        instances[operand][level] = instance;
      }
    }
    operation.isFirstTerm = reductions.every((rank) => point[rank] === 0);
    witness.operate(operation);
  };
  const move = (position: number, distance: number): void => {
    offsets[loops[position].rank] += distance;
    for (const other of enclosing[position]) left[other] -= distance;
  };
  const run = (piece: Piece, level: number): void => {
    if (level <= timed) for (const { store, afresh } of holdsAt[level]) witness.nextTile?.(store, afresh);
    if (level === timed) witness.beginStep?.();
    if (level === order.length) return operate(piece);
    const position = order[level];
    const { rank, by } = loops[position];
    let length = piece[rank].length - offsets[rank];
    for (const other of enclosing[position]) length = Math.min(length, left[other]);
    for (trips[position] = 0; trips[position] * by < length; trips[position]++) {
      run(piece, level + 1);
      move(position, by);
    }
    move(position, -trips[position] * by);
  };
  return (piece) => {
    for (const { store, forgets } of own) if (forgets) witness.empty?.(store);
    run(piece, 0);
  };
}

export function walkSchedule({ runners, stores, freed }: Layout, schedule: Visit, witness: Witness): void {
  const walkers = runners.map((runner) => pieceWalker(runner, witness));
  const walk = (node: Visit | Job): void => {
    if ('member' in node) {
      witness.beginJob?.(runners[node.member.index], node);
      return node.pieces.forEach((piece) => walkers[node.member.index](piece));
    }
    const { block, depth, inside } = node;
    for (const store of stores) {
      if (store.shared?.block === block && store.shared.depth === depth) witness.nextTile?.(store, store.shared.afresh);
    }
    inside.forEach((own, i) => {
      if (own) walk(own);
      if (depth === block.loops.length) for (const store of freed.get(block.branches[i]) ?? []) witness.empty?.(store);
    });
  };
  walk(schedule);
}
