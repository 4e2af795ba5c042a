// The schedules from which a group's local search starts, and the steps that it takes.
import { isUniform, rankOrders, retentionChoices, sizesOf, uniformRetentions } from './space.js';
import type { Candidate, Retention, Schedule, SpaceSettings } from './space.js';

type Loops = Schedule['loops'];

export class Moves {
  readonly orders: number[][];
  private readonly choices = new Map<string, Retention[][]>();

  constructor(
    private readonly candidate: Candidate,
    private readonly settings: SpaceSettings,
  ) {
    this.orders = rankOrders(candidate, settings);
    for (const ranks of this.orders) this.choices.set(ranks.join(), retentionChoices(candidate, ranks, settings));
  }

  sizesOf(rank: number): number[] {
    return sizesOf(this.extentOf(rank), this.settings);
  }

  private extentOf(rank: number): number {
    return this.candidate.members.at(-1)!.layer.ranks[rank].size;
  }

  /** The size nearest to `wanted`, by ratio. Powers of two suit most arrays, so they seem a little nearer. */
  private near(rank: number, wanted: number): Loops[number] {
    const distance = (size: number): number =>
      Math.abs(Math.log2(size / wanted)) - (Number.isInteger(Math.log2(size)) ? 0.15 : 0);
    return { rank, by: this.sizesOf(rank).reduce((a, b) => (distance(b) < distance(a) ? b : a)) };
  }

  private choicesFor(loops: Loops): Retention[][] | undefined {
    return this.choices.get(loops.map(({ rank }) => rank).join());
  }

  /** These loops with each way to keep all intermediates alike, from keeping least to keeping all. None if the space lacks them. */
  uniform(loops: Loops): Schedule[] {
    const choices = this.choicesFor(loops);
    return choices ? uniformRetentions(choices).map((retention) => ({ loops, retention })) : [];
  }

  /** Other loops with a retention like that of `schedule`. */
  private like(schedule: Schedule, loops: Loops): Schedule[] {
    const choices = this.choicesFor(loops);
    const pick = (own: Retention[], i: number): Retention =>
      schedule.loops.length > 0 && this.choicesFor(schedule.loops)![i].length > 1 && own.includes(schedule.retention[i])
        ? schedule.retention[i]
        : own.at(-1)!;
    return choices ? [{ loops, retention: choices.map(pick) }] : [];
  }

  /** No loops, each single rank, and the last pair of the output's, all without recomputing. Tiles are middling, and tiny in case those are far too large. */
  seeds(): Schedule[] {
    const { rankKinds } = this.candidate.members.at(-1)!.operands.at(-1)!;
    const pair = this.orders.findLast(
      (ranks) => ranks.length === 2 && ranks[0] < ranks[1] && ranks.every((rank) => rankKinds[rank] !== 'idle'),
    );
    const orders = [...this.orders.filter(({ length }) => length < 2), ...(pair ? [pair] : [])];
    // An online softmax always has a loop, and then needs all of them.
    if (this.orders[0].length > 0) orders.push(this.orders.at(-1)!);
    const loops = [0.5, 0.1].flatMap((power) =>
      orders.map((ranks) => ranks.map((rank) => this.near(rank, this.extentOf(rank) ** power))),
    );
    return loops.flatMap((own) => this.uniform(own).slice(-1));
  }

  /** Halving and doubling a tile, and adding, dropping and swapping loops. */
  strides(schedule: Schedule): Schedule[] {
    const { loops } = schedule;
    const resized = loops.flatMap(({ rank, by }, i) =>
      [2, 0.5, 4, 0.25].map((ratio) => loops.with(i, this.near(rank, by * ratio))),
    );
    const traded =
      loops.length === 2
        ? [2, 0.5].map((ratio) => [
            this.near(loops[0].rank, loops[0].by * ratio),
            this.near(loops[1].rank, loops[1].by / ratio),
          ])
        : [];
    const ranks = [...new Set(this.orders.flat())].filter((rank) => !loops.some((loop) => loop.rank === rank));
    const added = ranks.flatMap((rank) => {
      const loop = this.near(rank, this.extentOf(rank) / 4);
      return [
        [...loops, loop],
        [loop, ...loops],
      ];
    });
    const others = [...resized, ...traded, ...loops.map((_, i) => loops.toSpliced(i, 1)), loops.toReversed(), ...added];
    return [...others.flatMap((own) => this.like(schedule, own)), ...this.uniform(loops)];
  }

  /** The next tile sizes, and another retention for one intermediate. */
  steps(schedule: Schedule): Schedule[] {
    const { loops, retention } = schedule;
    const resized = loops.flatMap(({ rank, by }, i) => {
      const sizes = this.sizesOf(rank);
      const at = sizes.indexOf(by);
      return sizes
        .slice(Math.max(0, at - 3), at + 4)
        .map((size) => ({ loops: loops.with(i, { rank, by: size }), retention }));
    });
    const choices = isUniform(this.settings) ? [] : this.choicesFor(loops)!;
    return [
      ...resized,
      ...choices.flatMap((own, i) => own.map((choice) => ({ loops, retention: retention.with(i, choice) }))),
    ];
  }
}
