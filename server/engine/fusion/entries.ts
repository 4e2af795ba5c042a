import type { Tensor } from '../../../language/model/workload.js';
import { splitsSums } from '../nest/precision.js';
import type { MemberNest } from './group.js';
import { addTile, edgeTiles, type Tiles } from './instances.js';
import { continuesSums, frees, membersOf, operandIndex, outputOf, remakerOf } from './outline.js';
import type { Block, Member, SharedKeep } from './outline.js';
import { intersect, minus, NOTHING, shifted, swept, union } from './region.js';
import { Replay, shiftedTiles, type Transfer } from './replay.js';
import { hasWork, startedBy, touchedBy, type TraceNode, type Turn } from './trace.js';

/** What enters a keep above a branch. */
export interface Entries {
  /** By user, in the order of time. An element counts for the first layer that touches it. */
  transfers: Map<Member, Transfer[]>;
  /** The most elements in one instance's tile, and the tiles that it goes through. */
  tile: number;
  turns: number;
  /** The rescaling of an online softmax, if it touches sums in an instance that does not add to them. */
  stray?: Member;
}

/** Rules 1 and 2 for a keep above a branch. `nests` is needed only if its memory has several instances. */
export function entriesOf(trace: Turn, keep: SharedKeep, nests: readonly MemberNest[] = []): Entries {
  return new SharedReplay(trace, keep, nests).entries;
}

/** Whether instances of the memory each hold only a part of the sums that the layer makes. */
export function leavesPartials(nest: MemberNest | undefined, axes: readonly string[]): boolean {
  return axes.length > 0 && splitsSums(nest!.operands.at(-1)!, nest!.loops, axes);
}

class SharedReplay extends Replay {
  readonly entries: Entries;
  /** The users that take what they find, as opposed to making it anew. */
  private readonly finders: Set<Member>;
  private readonly remaker?: Member;
  /** It touches only sums that the step goes on to add to, so nothing enters for it. */
  private readonly rescaler?: Member;
  private readonly known = new Map<Member, Map<TraceNode, Tiles>>();

  constructor(
    trace: Turn,
    private readonly keep: SharedKeep,
    private readonly nests: readonly MemberNest[],
  ) {
    super(keep.tensor);
    const { users, tensor } = keep;
    this.entries = { transfers: new Map(users.map((user) => [user, []])), tile: 0, turns: 0 };
    this.finders = new Set(users.filter((user) => outputOf(user) !== tensor || continuesSums(trace.block, user)));
    this.remaker = remakerOf(trace.block, keep);
    this.rescaler = users.find((user) => user.rescales && outputOf(user) === tensor);
    this.walk(trace);
  }

  protected visit(node: TraceNode, offset: number[] | undefined, count: number): boolean {
    const { keep, entries } = this;
    if (node.kind === 'work' || node.block !== keep.block || node.depth !== keep.depth) return false;
    const [whole, atHand]: Tiles[] = [new Map(), new Map()];
    let earlier: Tiles | undefined;
    const before = keep.afresh ? undefined : this.held.get(keep);
    for (const user of keep.users.filter((own) => own !== this.rescaler)) {
      const entering: Tiles = new Map();
      const isRemaker = user === this.remaker;
      const isPartial = isRemaker && keep.users.length > 1 && leavesPartials(this.nests[user.index], keep.memory.axes);
      const anew = isRemaker && this.finders.has(user) ? shifted(startedBy(node, user), offset) : NOTHING;
      for (const [instance, tile] of shiftedTiles(this.tilesOf(node, user), offset)) {
        const found = atHand.get(instance) ?? before?.get(instance)?.tile ?? NOTHING;
        entering.set(instance, this.finders.has(user) ? minus(tile, minus(found, anew)) : tile);
        atHand.set(instance, isPartial ? minus(found, tile) : union(found, tile));
        addTile(whole, instance, tile);
      }
      if (![...entering.values()].some(({ volume }) => volume > 0)) continue;
      entries.transfers.get(user)!.push({ entering, earlier, count });
      if (keep.memory.axes.length === 0 || outputOf(user) === keep.tensor) continue;
      earlier = new Map(earlier);
      for (const [instance, tile] of entering) addTile(earlier, instance, tile);
    }
    if (this.rescaler && keep.memory.axes.length > 0) {
      for (const [instance, tile] of shiftedTiles(this.tilesOf(node, this.rescaler), offset))
        if (minus(tile, whole.get(instance) ?? NOTHING) !== NOTHING) entries.stray = this.rescaler;
    }
    for (const [instance, tile] of whole) {
      entries.tile = Math.max(entries.tile, tile.volume);
      whole.set(instance, intersect(tile, atHand.get(instance)!));
    }
    if (whole.size > 0) entries.turns += count;
    this.hold(keep, whole);
    return true;
  }

  protected endBranch(block: Block, branch: Block | Member): void {
    const isInside =
      branch.kind === 'block' && block !== this.keep.block && membersOf(branch).includes(this.keep.users[0]);
    if (isInside && frees(block)) this.held.clear();
  }

  private tilesOf(node: TraceNode, user: Member): Tiles {
    const { memory, tensor } = this.keep;
    if (memory.axes.length === 0) return new Map(hasWork(node, user) ? [[0, touchedBy(node, user, tensor)]] : []);
    if (!this.known.has(user)) this.known.set(user, new Map());
    const known = this.known.get(user)!;
    if (!known.has(node)) known.set(node, this.gather(node, user, tensor));
    return known.get(node)!;
  }

  private gather(node: TraceNode, user: Member, tensor: Tensor): Tiles {
    const all: Tiles = new Map();
    if (node.kind === 'turn') {
      for (const { node: own, shift, count } of node.runs) {
        for (const [instance, tile] of this.tilesOf(own, user))
          addTile(all, instance, swept(tile, shift?.tensors.get(tensor), count));
      }
    } else if (node.member === user) {
      const projection = user.projections[operandIndex(user, tensor)];
      for (const piece of node.pieces) {
        const { first } = edgeTiles(this.nests[user.index], piece, projection, this.keep.memory, 0);
        for (const [instance, tile] of first) addTile(all, instance, tile);
      }
    }
    return all;
  }
}
