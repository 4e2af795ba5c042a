/** Repeatable random changes to a list of choices, each of which has `counts[i]` options. */
export class Neighbours {
  private readonly open: number[];

  constructor(
    private readonly counts: number[],
    private state: number,
  ) {
    this.open = counts.flatMap((count, i) => (count > 1 ? i : []));
  }

  /** From a Lehmer generator: Park and Miller, "Random Number Generators: Good Ones Are Hard to Find". */
  below(limit: number): number {
    this.state = (this.state * 16_807) % 2_147_483_647;
    return Math.floor((this.state / 2_147_483_647) * limit);
  }

  /** With up to three of the choices changed. */
  of(choices: number[]): number[] {
    const changed = choices.slice();
    for (let left = this.open.length > 0 ? 1 + this.below(3) : 0; left > 0; left--) {
      const i = this.open[this.below(this.open.length)];
      changed[i] = this.below(this.counts[i]);
    }
    return changed;
  }
}
