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

/** The choice being made after one node. */
class Fork {
  node!: LoopNode;
  /** The number of loops beneath the open run. */
  start = 0;
  /** The next loop's rank, and the sizes that it can reach. */
  rank = 0;
  sizes = NOTHING;
  /** By keep, tensor after tensor: the ranks that may stand right above it here. */
  readonly allowed: number[] = [];
  /** The tensors whose keeps are being placed, and each port's least load with them. */
  readonly placing: number[] = [];
  readonly busy: Float64Array;

  constructor(portCount: number) {
    this.busy = new Float64Array(portCount);
  }
}

/** Expands the loop nodes of one layout, all on one draft. */
export class LoopSearch {
  private readonly draft: Draft;
  private readonly moves: Moves;
  /** The nodes that the draft now stands for, from the frame's. */
  private path: LoopNode[] = [];
  /** By number of loops. */
  private readonly forks: Fork[] = [];
  private children: Node[] = [];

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
      draft.account();
    }
    this.path = path;
    return Math.max(0, path.findLastIndex((step) => step.placed.length > 0) - 1);
  }

  expand(node: LoopNode): Node[] {
    const start = this.visit(node);
    const children: Node[] = (this.children = []);
    if (this.draft.fits()) this.branch(node, start);
    return children;
  }

  /** Goes through what can follow the node at which the draft stands. Its open run starts at loop `start`. */
  private branch(node: LoopNode, start: number): void {
    const { draft, moves, layout } = this;
    if (moves.unfinished(draft) === 0) {
      const pending = draft.keeps.flatMap((chain, operand) => chain.slice(draft.placedCount[operand]));
      if (pending.every((keep) => moves.above(draft, keep, start) & TOP)) layout.context.consider(draft.toNest());
      return;
    }
    const fork = (this.forks[draft.depth] ??= new Fork(layout.ports.length));
    fork.node = node;
    fork.start = start;
    fork.allowed.length = 0;
    for (let operand = 0; operand < draft.keeps.length; operand++) {
      const chain = draft.keeps[operand];
      for (let i = 0; i < chain.length; i++)
        fork.allowed.push(chain[i].cut < 0 ? moves.above(draft, chain[i], start) : 0);
    }
    const energy = draft.leastUse(fork.busy);
    const available = moves.available(draft);
    for (let rank = 0; rank < draft.tile.length; rank++) {
      if (!(available & (1 << rank))) continue;
      fork.rank = rank;
      fork.sizes = moves.sizes(rank, node.frame.unit[rank], draft.tile[rank]);
      this.choose(fork, 0, draft.placedCount[0], 0, energy);
    }
  }

  /** Tries every set of keeps to place beneath the fork's loop, from a tensor's `next`th keep on. */
  private choose(fork: Fork, operand: number, next: number, offset: number, energy: number): void {
    const { draft } = this;
    const { context } = this.layout;
    const { placing, busy, rank } = fork;
    const chain = draft.keeps[operand];
    if (operand + 1 === draft.keeps.length) this.addLoops(fork);
    else this.choose(fork, operand + 1, draft.placedCount[operand + 1], offset + chain.length, energy);
    if (next === chain.length || !(fork.allowed[offset + next] & (1 << rank))) return;
    chain[next].preview(rank, fork.sizes);
    const { extraPj, extraPort, extraCycles } = chain[next];
    const before = extraPort < 0 ? 0 : busy[extraPort];
    const bound = context.costOf(energy + extraPj, extraPort < 0 ? 0 : before + extraCycles);
    bound.latencyCycles = Math.max(bound.latencyCycles, fork.node.latencyCycles);
    if (context.rulesOut(bound)) return;
    if (extraPort >= 0) busy[extraPort] += extraCycles;
    placing.push(operand);
    this.choose(fork, operand, next + 1, offset, energy + extraPj);
    placing.pop();
    if (extraPort >= 0) busy[extraPort] = before;
  }

  private addLoops({ node, placing, rank, sizes, start: openStart }: Fork): void {
    const { draft, moves } = this;
    const { context } = this.layout;
    const start = placing.length > 0 ? draft.depth : openStart;
    if (!(moves.continuing(draft, start) & (1 << rank))) return;
    const placed = placing.length > 0 ? placing.slice() : NOTHING;
    for (let i = 0; i < placed.length; i++) draft.place(placed[i]);
    // With every keep placed, nothing could end a run, so the loop must sweep its rank whole.
    for (let i = draft.hasPending ? 0 : sizes.length - 1; i < sizes.length; i++) {
      const fits = draft.push(rank, sizes[i]);
      if (fits && moves.canEnd(draft, start)) {
        draft.account();
        const bound = draft.bound();
        bound.latencyCycles = Math.max(bound.latencyCycles, node.latencyCycles);
        bound.energyPj = Math.max(bound.energyPj, node.energyPj);
        if (!context.rulesOut(bound)) {
          const child = new LoopNode(this, node.frame, bound, node, placed, rank, sizes[i]);
          if (context.isNearlyRuledOut(bound)) this.branch(child, start);
          else this.children.push(child);
        }
      }
      draft.pop();
      if (!fits) break;
    }
    for (let i = 0; i < placed.length; i++) draft.unplace();
  }
}
