// Timeloop's counts, with each of its departures from our counting rules as a switch. docs/peers.md names them.
// Its cases have no padding and no short tiles, so every step of one loop looks alike.
import { product, sum } from '../../support/reference.js';
import { loopsOf } from './cases.js';

export const RULES = [
  'bounding-box',
  'identical-multicast',
  'every-copy-refilled',
  'window-history',
  'neighbour-forwarding',
  'operand-held',
];

const shifted = (set, by) => new Set([...set].map((value) => value + by));
const without = (set, other) => new Set([...set].filter((value) => !other.has(value)));
const union = (sets) => new Set(sets.flatMap((set) => [...set]));

/** One tensor of one case. Levels count from the outermost, and the level after the last is the compute. */
export class TensorModel {
  constructor(test, tensor) {
    this.test = test;
    this.tensor = tensor;
    this.loops = loopsOf(test);
    this.chain = [
      ...test.mapping.flatMap(({ keep }, level) => (keep.includes(tensor.name) ? [level] : [])),
      test.mapping.length,
    ];
  }

  /** By dimension, how far one iteration of a loop moves. */
  moveOf({ rank, by }) {
    return this.tensor.index.map((terms) => (terms[rank] ?? 0) * by);
  }

  /** By dimension, the offsets that the loops reach. */
  reach(loops) {
    return this.tensor.index.map((_, d) =>
      loops.reduce(
        (set, loop) =>
          union(
            Array.from({ length: this.moveOf(loop)[d] ? loop.trips : 1 }, (__, i) =>
              shifted(set, i * this.moveOf(loop)[d]),
            ),
          ),
        new Set([0]),
      ),
    );
  }

  tile(level, rules) {
    const sets = this.reach(this.loops.filter((loop) => loop.level >= level));
    return rules.has('bounding-box') ? sets.map((set) => new Set(Array(Math.max(...set) + 1).keys())) : sets;
  }

  instances(from, to) {
    return this.loops.filter(({ side, level }) => side && level >= from && level < to);
  }

  /** The steps of a level in groups: how many, and how far the tile moves. Without `move` it comes whole. */
  steps(level, rules) {
    const outer = this.loops.filter((loop) => !loop.side && loop.level < level);
    const total = product(outer.map(({ trips }) => trips));
    if (level === this.test.mapping.length) {
      const { mapping } = this.test;
      const isHeld =
        rules.has('operand-held') &&
        !this.tensor.output &&
        mapping.at(-1).keep.length === 0 &&
        !this.moveOf(outer.at(-1)).some(Boolean);
      return [{ count: isHeld ? total / outer.at(-1).trips : total }];
    }
    const moveAt = (i, lastOf = (inner) => inner.trips - 1) =>
      this.moveOf(outer[i]).map(
        (step, d) => step - sum(outer.slice(i + 1).map((inner) => lastOf(inner) * this.moveOf(inner)[d])),
      );
    if (!rules.has('window-history')) {
      return [
        { count: 1 },
        ...outer.map(({ trips }, i) => ({
          count: (trips - 1) * product(outer.slice(0, i).map((loop) => loop.trips)),
          move: moveAt(i),
        })),
      ];
    }
    // Only iterations 0 and 1 of each loop are visited, and a move unlike the last brings the whole tile.
    const steps = [];
    let last;
    const visit = (i, count, move) => {
      if (i < outer.length) {
        visit(i + 1, count, move);
        visit(
          i + 1,
          count * (outer[i].trips - 1),
          moveAt(i, () => 1),
        );
        return;
      }
      const holds = move && (!last || String(last) === String(move));
      steps.push({ count, move: holds ? move : undefined });
      last = holds ? move : undefined;
    };
    visit(0, 1, undefined);
    return steps;
  }

  /** What enters one instance of `level` in all, and what that costs one instance of the keep above. */
  link(level, rules) {
    const parent = this.chain[this.chain.indexOf(level) - 1];
    const tile = this.tile(level, rules);
    const children = this.instances(parent, level);
    const offsets = this.reach(children);
    // Each fan-out finds its own identical tiles.
    const fanOuts = [...new Set(children.map((loop) => loop.level))].map((at) =>
      children.filter((loop) => loop.level === at),
    );
    const distinct = product(fanOuts.flatMap((loops) => this.reach(loops).map(({ size }) => size)));
    let [entries, accesses, forwarded] = [0, 0, 0];
    for (const { count, move } of this.steps(level, rules)) {
      const fresh = tile.map((set, d) => (move ? without(set, shifted(set, -move[d])) : set));
      const entering = (sets, fresher) =>
        product(sets.map(({ size }) => size)) - product(sets.map(({ size }, d) => size - fresher[d].size));
      const spread = (sets) => sets.map((set, d) => union([...offsets[d]].map((offset) => shifted(set, offset))));
      const own = entering(tile, fresh);
      entries += count * own;
      accesses += count * (rules.has('identical-multicast') ? own * distinct : entering(spread(tile), spread(fresh)));
    }
    if (rules.has('neighbour-forwarding') && level < this.test.mapping.length) {
      // In a step of the innermost loop, an instance whose neighbour has just held its next tile takes it from there.
      const outer = this.loops.filter((loop) => !loop.side && loop.level < level);
      const move = outer.length > 0 && this.moveOf(outer.at(-1));
      const along =
        move && move.some(Boolean) && children.findLast((loop) => String(this.moveOf(loop)) === String(move));
      if (along && move.some((step, d) => step >= tile[d].size)) {
        const elements =
          product(tile.map(({ size }) => size)) *
          product(outer.map(({ trips }) => trips)) *
          (1 - 1 / outer.at(-1).trips);
        accesses -= elements * distinct * (1 - 1 / along.trips);
        forwarded = Math.ceil((elements * (along.trips - 1)) / along.trips - 1e-6);
      }
    }
    return { entries, accesses, forwarded };
  }

  /** `field` is tile, reads, fills or updates, summed over the level's instances. */
  count(level, field, rules) {
    if (field === 'tile') return product(this.tile(level, rules).map(({ size }) => size));
    const position = this.chain.indexOf(level);
    const copies = (at) => product(this.instances(0, at).map(({ trips }) => trips));
    const entries = (i) =>
      (i === 0 ? this.count(this.chain[0], 'tile', rules) : this.link(this.chain[i], rules).entries) *
      copies(this.chain[i]);
    const accesses = (i) => this.link(this.chain[i + 1], rules).accesses * copies(this.chain[i]);
    if (!this.tensor.output) {
      if (field === 'fills') return position > 0 ? entries(position) : 0;
      return field === 'reads'
        ? Math.round(accesses(position) + (position > 0 ? this.link(level, rules).forwarded * copies(level) : 0))
        : 0;
    }
    const share = (i) => {
      const own = this.loops.filter((loop) => !loop.side || loop.level >= this.chain[i]);
      return product(this.reach(own).map(({ size }) => size)) * copies(this.chain[i]);
    };
    const fills = (i) => (i === 0 ? 0 : rules.has('every-copy-refilled') ? entries(i) - share(i) : reads(i - 1));
    const reads = (i) => accesses(i) - (entries(i) - fills(i));
    return { reads, fills, updates: accesses }[field](position);
  }
}
