import { product } from '../../../language/model/arithmetic.js';
import { formatCount } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import type { Tensor } from '../../../language/model/workload.js';
import { dueShift, dueWith } from './demand.js';
import { blocksOf, frees, leadOf, outputOf, reads } from './outline.js';
import type { Block, Member, Outline, Place } from './outline.js';
import { piecesFor, tileOfPiece, wholeOf, type Piece } from './pieces.js';
import { isSame, minus, NOTHING, shifted, swept, union, type Region } from './region.js';
import { hullsOf, isSuppliedAlike, repeatsInside, shiftOf, type Supply } from './steady.js';
import { hasWork, touchedByAll, type Run, type TraceNode, type Turn } from './trace.js';

/** What the outermost keep of a layer's output holds. */
interface Store {
  producer: Member;
  consumers: Member[];
  place: Place;
  /** Whether it falls due with the last layer's tiles, as well as when a consumer asks. */
  isDue: boolean;
  /** The part of the current tile that was needed so far, and that with the previous tile. */
  tile: Region;
  atHand: Region;
  isUsed: boolean;
}

/** The steps that are visited one by one before a group counts as too irregular. */
const MOST_STEPS = 100_000;

/** Rule 10: infers each layer's work in each step, from the last layer backward. */
export function traceOf(outline: Outline, mostSteps = MOST_STEPS): Turn {
  const { root, retention, results } = outline;
  const due = new Set([...results].filter((tensor) => !retention.has(tensor)));
  for (;;) {
    const inference = new Inference(outline, due, mostSteps);
    const trace = inference.turn(root, 0, [wholeOf(leadOf(root).layer)], [])!;
    // Consumers that stride, or crop, leave some of a result unmade.
    const unfinished = inference.stores.findLast(({ producer, atHand, isDue }) => {
      const tensor = outputOf(producer);
      return !isDue && results.has(tensor) && atHand.volume < product(tensor.shape);
    });
    if (!unfinished) return trace;
    due.add(outputOf(unfinished.producer));
  }
}

class Inference {
  readonly stores: Store[];
  private readonly root: Block;
  /** The last layer's work in the current step. */
  private tile: Piece = [];

  constructor(
    { root, retention }: Outline,
    due: Set<Tensor>,
    private stepsLeft: number,
  ) {
    this.root = root;
    const producers = root.members.filter((member) => member !== leadOf(root) && !member.follows && !member.rescales);
    this.stores = producers.map((producer) => {
      const tensor = outputOf(producer);
      const consumers = root.members.filter((member) => reads(member, tensor));
      const place = retention.get(tensor) ?? { block: root, depth: 0, afresh: false };
      return { producer, consumers, place, isDue: due.has(tensor), tile: NOTHING, atHand: NOTHING, isUsed: false };
    });
  }

  /** `given` is the work of the block's last layer, if something above decides it. `later` is what runs after the turn. */
  turn(block: Block, depth: number, given: Piece[] | undefined, later: TraceNode[]): Turn | undefined {
    const runs =
      depth < block.loops.length
        ? given!.flatMap((piece) => this.iterate(block, depth, piece))
        : this.step(block, given, later);
    for (const store of this.stores) {
      const { place } = store;
      if (place.block !== block || place.depth !== depth || !store.isUsed || (block === this.root && depth === 0))
        continue;
      store.atHand = place.afresh ? NOTHING : store.tile;
      store.tile = NOTHING;
      store.isUsed = false;
    }
    return runs.length > 0 ? { kind: 'turn', block, depth, runs, images: new Map() } : undefined;
  }

  private step(block: Block, given: Piece[] | undefined, outer: TraceNode[]): Run[] {
    if (--this.stepsLeft < 0) {
      fail(
        'too-large',
        `The steps of these layers do not settle into a pattern within ${formatCount(MOST_STEPS)} of them. Use larger tiles.`,
        block.source,
      );
    }
    if (block === this.root) this.tile = given![0];
    const later = outer.slice();
    for (let i = block.branches.length - 1; i >= 0; i--) {
      const branch = block.branches[i];
      const fixed = i === block.branches.length - 1 ? given : undefined;
      if (branch.kind === 'member') {
        const pieces = fixed ?? this.workOf(branch, later);
        if (pieces.length > 0) later.push({ kind: 'work', member: branch, pieces });
        continue;
      }
      const turn = this.turn(
        branch,
        0,
        fixed ?? (branch.loops.length > 0 ? this.workOf(leadOf(branch), later) : undefined),
        later,
      );
      if (turn) later.push(turn);
      const freed = frees(block) ? blocksOf(branch) : [];
      for (const store of this.stores) if (freed.includes(store.place.block)) store.atHand = NOTHING;
    }
    return later
      .slice(outer.length)
      .reverse()
      .map((node) => ({ node, count: 1 }));
  }

  /** What the layer's consumers need, less what is at hand. */
  private workOf(member: Member, later: TraceNode[]): Piece[] {
    if (member.follows ?? member.rescales) return followedWork(member, later);
    const store = this.stores.find(({ producer }) => producer === member)!;
    const tensor = outputOf(member);
    let needed = store.isDue ? dueWith(this.root, member, this.tile) : NOTHING;
    for (const node of later) {
      if (!store.consumers.some((consumer) => hasWork(node, consumer))) continue;
      needed = union(needed, touchedByAll(node, store.consumers, tensor));
      store.isUsed = true;
    }
    const missing = minus(needed, store.atHand);
    store.tile = union(store.tile, needed);
    store.atHand = union(store.atHand, missing);
    return missing === NOTHING
      ? []
      : piecesFor(member.layer, member.projections[member.projections.length - 1], missing);
  }

  private iterate(block: Block, depth: number, piece: Piece): Run[] {
    const { rank, by } = block.loops[depth];
    const [trips, fullTrips] = [Math.ceil(piece[rank].count / by), Math.floor(piece[rank].count / by)];
    const runs: Run[] = [];
    for (let index = 0; index < trips; index += runs[runs.length - 1].count) {
      const before = this.stores.map(({ atHand }) => atHand);
      const tile = tileOfPiece(piece, rank, by, index);
      const node = this.turn(block, depth + 1, [tile], [])!;
      // The first iteration starts the sums, so it never stands for the others.
      const most = index > 0 ? fullTrips - 1 - index : 0;
      runs.push((most > 0 && this.skip(node, tile, before, most)) || { node, count: 1 });
    }
    return runs;
  }

  /** Passes over as many of the next `most` iterations as provably repeat `node`. */
  private skip(node: Turn, tile: Piece, before: Region[], most: number): Run | undefined {
    const { block, depth } = node;
    const { rank, by } = block.loops[depth - 1];
    const stores = this.stores.filter(({ producer }) => block.members.includes(producer) && producer !== leadOf(block));
    const due = new Map<Member, number[]>();
    for (const { producer } of stores.filter(({ isDue }) => isDue)) {
      const own = block === this.root ? dueShift(block, producer, rank, by) : undefined;
      if (!own) return undefined;
      due.set(producer, own);
    }
    const hulls = hullsOf(node);
    const lead = tile.map(({ step }, i) => (i === rank ? by * step : 0));
    const shift = shiftOf(node, hulls, lead, due);
    let count = shift ? Math.min(most, repeatsInside(hulls, shift)) : 0;
    if (!shift || count === 0) return undefined;

    const inner = blocksOf(block);
    const isInside = ({ place }: Store): boolean =>
      place.block === block ? place.depth >= depth : inner.includes(place.block);
    const supplies = new Map<Store, Supply>();
    for (const store of stores) {
      const [tensor, earlier] = [outputOf(store.producer), before[this.stores.indexOf(store)]];
      if (isInside(store)) {
        if (!isSame(shifted(earlier, shift.tensors.get(tensor)), store.atHand)) return undefined;
        continue;
      }
      const asked = touchedByAll(node, store.consumers, tensor);
      const needed = store.isDue ? union(asked, dueWith(block, store.producer, tile)) : asked;
      supplies.set(store, { tensor, needed, before: earlier, after: store.atHand });
    }
    const all = [...supplies.values()];
    while (count > 0 && !all.every((supply) => isSuppliedAlike(supply, shift, count))) count >>= 1;
    if (count === 0) return undefined;

    for (const store of stores) {
      const move = shift.tensors.get(outputOf(store.producer));
      if (isInside(store)) store.atHand = shifted(store.atHand, move, count);
      else {
        const passed = swept(supplies.get(store)!.needed, move, count + 1);
        store.tile = union(store.tile, passed);
        store.atHand = union(store.atHand, passed);
      }
    }
    return { node, count: count + 1, shift };
  }
}

/** A running maximum or sum covers the step's part of the rows. Rescaling covers the sums that earlier steps began. */
function followedWork({ follows, rescales, layer }: Member, later: TraceNode[]): Piece[] {
  const leader = (follows ?? rescales)!;
  const find = (node: TraceNode): Piece[] =>
    node.kind === 'turn' ? node.runs.flatMap((run) => find(run.node)) : node.member === leader ? node.pieces : [];
  const pieces = later.flatMap(find);
  if (follows) return pieces;
  const positions = layer.ranks.map(({ name }) => leader.layer.ranks.findIndex((rank) => rank.name === name));
  return pieces
    .filter((piece) => piece.some(({ start }, rank) => start > 0 && !positions.includes(rank)))
    .map((piece) => positions.map((rank) => piece[rank]));
}
