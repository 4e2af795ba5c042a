import { isSequential, stepCount, type Nest } from '../nest/nest.js';

/** Walks the working steps of the loops above `depth`. Parallel loops stay at their first instance. */
export class Odometer {
  readonly indices: number[];

  constructor(
    private readonly nest: Nest,
    private readonly depth: number,
  ) {
    this.indices = nest.loops.map(() => 0);
  }

  /** The position of the loop that advanced to reach this step, or −1 in the first. */
  get advanced(): number {
    return this.indices.findLastIndex((index) => index > 0);
  }

  /** Moves to the next step, if there is one. */
  forward(): boolean {
    for (let position = this.depth - 1; position >= 0; position--) {
      if (this.indices[position] + 1 >= this.tripsAt(position)) continue;
      this.indices[position]++;
      this.indices.fill(0, position + 1);
      return true;
    }
    return false;
  }

  /** Moves to the step before, or from the first step to the last. */
  back(): void {
    const from = this.advanced;
    if (from >= 0) this.indices[from]--;
    for (let position = from + 1; position < this.depth; position++)
      this.indices[position] = this.tripsAt(position) - 1;
  }

  /** The compute steps within this step. */
  computeSteps(): number {
    const { layer, loops } = this.nest;
    const ranks = layer.ranks.map(({ name }, rank) => ({ name, size: this.lengthAt(this.depth, rank) }));
    return stepCount({ ...layer, ranks }, loops.slice(this.depth), loops.length - this.depth);
  }

  /** The trips of a loop in the current enclosing tile. */
  tripsAt(position: number): number {
    const loop = this.nest.loops[position];
    return isSequential(loop) ? Math.ceil(this.lengthAt(position, loop.rank) / loop.by) : 1;
  }

  private lengthAt(position: number, rank: number): number {
    let length = this.nest.layer.ranks[rank].size;
    for (let i = 0; i < position; i++) {
      const loop = this.nest.loops[i];
      if (loop.rank === rank) length = Math.min(loop.by, length - this.indices[i] * loop.by);
    }
    return length;
  }
}
