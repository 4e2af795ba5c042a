import type { Tensor } from '../../../language/model/workload.js';
import type { Tiles } from './instances.js';
import type { Block, Member } from './outline.js';
import { shifted, type Region } from './region.js';
import { advanced, branchOf, isStep, type TraceNode, type Turn } from './trace.js';

/** Elements that enter a keep's instances together, in `count` steps that are alike. Negative counts take entries back. */
export interface Transfer {
  entering: Tiles;
  /** What entered the instances for earlier readers of the same tile. A multicast sends that only once. */
  earlier?: Tiles;
  count: number;
}

/** What a keep's instances hold, and since when. */
export type Held = Map<number, { tile: Region; since: number }>;

/**
 * Goes through a trace in the order of time, following one tensor. Of iterations that repeat it visits the first and
 * then the second, which stands for the rest, since what is held before it comes from an iteration just like it.
 */
export abstract class Replay {
  /** By keep. */
  protected readonly held = new Map<object, Held>();
  private clock = 0;

  constructor(protected readonly tensor: Tensor) {}

  /** Returns whether it has dealt with all that is in the node. */
  protected abstract visit(node: TraceNode, offset: number[] | undefined, count: number): boolean;
  protected abstract endBranch(block: Block, branch: Block | Member): void;

  protected hold(keep: object, tiles: Tiles): void {
    if (!this.held.has(keep)) this.held.set(keep, new Map());
    for (const [instance, tile] of tiles) this.held.get(keep)!.set(instance, { tile, since: this.clock });
  }

  protected walk(node: TraceNode, offset?: number[], count = 1): void {
    if (this.visit(node, offset, count) || node.kind === 'work') return;
    if (isStep(node)) return this.walkStep(node, offset, count);
    for (const { node: own, count: repeats, shift } of node.runs) {
      this.walk(own, offset, count);
      if (repeats === 1) continue;
      const [move, start] = [shift!.tensors.get(this.tensor), ++this.clock];
      this.walk(own, advanced(offset, move, 1), count * (repeats - 1));
      for (const held of this.held.values()) {
        for (const entry of held.values())
          if (entry.since >= start) entry.tile = shifted(entry.tile, move, repeats - 2);
      }
    }
  }

  private walkStep({ block, runs }: Turn, offset: number[] | undefined, count: number): void {
    let next = 0;
    for (const branch of block.branches) {
      if (next < runs.length && branchOf(runs[next].node) === branch) this.walk(runs[next++].node, offset, count);
      this.endBranch(block, branch);
    }
  }
}

export function shiftedTiles(tiles: Tiles, offset: number[] | undefined): Tiles {
  return offset ? new Map([...tiles].map(([instance, tile]) => [instance, shifted(tile, offset)])) : tiles;
}
