import type { Node } from '../search/branch-and-bound.js';
import type { Cost } from '../search/frontier.js';
import { Draft, type Frame } from './draft.js';
import type { Layout } from './layout.js';
import { Moves, TOP } from './moves.js';

const NOTHING: number[] = [];

/** All the mappings of a frame that begin with the same innermost loops and keeps. */
export class LoopNode implements Node {
  energyPj: number;
  latencyCycles: number;

  constructor(
    private readonly search: LoopSearch,
    readonly frame: Frame,
    bound: Cost,
    readonly parent?: LoopNode,
    /** The tensors whose next keeps it places, beneath the loop that it adds. */
    readonly placed = NOTHING,
    readonly rank = 0,
    readonly size = 0,
  ) {
    this.energyPj = bound.energyPj;
    this.latencyCycles = bound.latencyCycles;
  }

  expand(): Node[] {
    return this.search.expand(this);
  }
}

/** Expands the loop nodes of one layout, all on one draft. */
export class LoopSearch {
  private readonly draft: Draft;
  private readonly moves: Moves;
  /** The nodes that the draft now stands for, from the frame's. */
  private path: LoopNode[] = [];

  constructor(private readonly layout: Layout) {
    this.draft = new Draft(layout);
    this.moves = new Moves(layout);
  }

  /** Brings the draft to a node, and returns the number of loops beneath the run that is open there. */
  private visit(node: LoopNode): number {
    const { draft } = this;
    const path: LoopNode[] = [];
    for (let at: LoopNode | undefined = node; at; at = at.parent) path.push(at);
    path.reverse();
    // Keeps hold the totals of their latest count only, so a draft can go on from its own node but not step back.
    let shared = this.path.every((known, i) => known === path[i]) ? this.path.length : 0;
    if (shared === 0) {
      draft.load(node.frame);
      shared = 1;
    }
    for (const step of path.slice(shared)) {
      for (const operand of step.placed) draft.place(operand);
      draft.push(step.rank, step.size);
    }
    this.path = path;
    return Math.max(0, path.findLastIndex((step) => step.placed.length > 0) - 1);
  }

  expand(node: LoopNode): Node[] {
    const { draft, moves, layout } = this;
    const { context } = layout;
    const start = this.visit(node);
    if (!draft.fits()) return [];
    if (moves.unfinished(draft) === 0) {
      const pending = draft.keeps.flatMap((chain, operand) => chain.slice(draft.placedCount[operand]));
      if (pending.every((keep) => moves.above(draft, keep, start) & TOP)) context.consider(draft.toNest());
      return [];
    }
    const children: Node[] = [];
    const unit = layout.unitOf(node.frame.unrolling);
    const placed: number[] = [];
    const addLoops = (ranks: number): void => {
      const from = placed.length > 0 ? draft.depth : start;
      const own = placed.length > 0 ? placed.slice() : NOTHING;
      ranks &= moves.continuing(draft, from);
      for (let rank = 0; rank < unit.length; rank++) {
        if (!(ranks & (1 << rank))) continue;
        for (const size of moves.sizes(draft, rank, unit[rank])) {
          const fits = draft.push(rank, size);
          if (fits && moves.canEnd(draft, from)) {
            const bound = draft.bound();
            if (!context.prunes || !context.frontier.excludes(bound)) {
              children.push(new LoopNode(this, node.frame, bound, node, own, rank, size));
            }
          }
          draft.pop();
          if (!fits) break;
        }
      }
    };
    const choose = (operand: number, ranks: number): void => {
      if (operand === draft.keeps.length) {
        addLoops(ranks);
        return;
      }
      const keep = draft.keeps[operand][draft.placedCount[operand]];
      const narrowed = keep ? ranks & moves.above(draft, keep, start) : 0;
      if (narrowed) {
        draft.place(operand);
        placed.push(operand);
        choose(operand, narrowed);
        placed.pop();
        draft.unplace();
      }
      choose(operand + 1, ranks);
    };
    choose(0, moves.available(draft));
    return children;
  }
}
