// ZigZag's element counts, with each of its departures from our counting rules as a switch. docs/peers.md names them.
import { product, sum } from '../../support/reference.js';

export const RULES = ['no-overlap', 'window-span', 'fractional-unrolling', 'held-operand', 'every-copy-reads'];

function roundHalfEven(value) {
  const nearest = Math.round(value);
  return Math.abs(value - nearest) === 0.5 && nearest % 2 ? nearest - 1 : nearest;
}

const gcd = (a, b) => (b ? gcd(b, a % b) : a);

/** One tensor of one case. Levels count from the array outward, as ZigZag's do. */
export class TensorModel {
  constructor(test, name, nest) {
    this.test = test;
    this.name = name;
    this.nest = nest;
    const operand = nest.operands.findIndex(({ tensor }) => tensor.name === name);
    this.keeps = nest.keeps.filter((keep) => keep.operand === operand).reverse();
    this.sizes = test.layer.loop_sizes;
    this.indices = test.layer.operands[name].map((index) => test.layer.windows?.[index] ?? index);
    const used = this.indices.flatMap((index) => (index.out ? [index.out, index.filter] : [index]));
    this.idle = Object.keys(this.sizes).filter((rank) => !used.includes(rank));
    this.order = test.temporal[name].flat();
    // A level takes over the idle loops right above it.
    this.ends = test.temporal[name].map((_, level, levels) => {
      let end = levels.slice(0, level + 1).flat().length;
      while (end < this.order.length && (this.idle.includes(this.order[end][0]) || this.order[end][1] === 1)) end++;
      return end;
    });
  }

  /** The axes that one instance of a level serves. */
  axesOf(level) {
    return Object.keys(this.test.spatial).filter((axis) => !this.keeps[level].memory.axes.includes(axis));
  }

  /** The rank's extent within the innermost `end` loops and these axes, with the unrolling made to divide. */
  nominal(rank, end, axes) {
    const factors = Object.entries(this.test.spatial).flatMap(([axis, pairs]) =>
      pairs.filter(([own]) => own === rank).map(([, factor]) => ({ axis, factor })),
    );
    const steps = (loops) => product(loops.filter(([own]) => own === rank).map(([, trips]) => trips));
    const largest = factors.find(({ factor }) => factor === Math.max(...factors.map((one) => one.factor)));
    if (largest) largest.factor *= this.sizes[rank] / steps(this.order) / product(factors.map(({ factor }) => factor));
    return (
      steps(this.order.slice(0, end)) *
      product(factors.filter(({ axis }) => axes.includes(axis)).map(({ factor }) => factor))
    );
  }

  /** The rank's values, grouped by the tile and the instance that they fall in. */
  groups(rank, end, axes) {
    const { loops, layer } = this.nest;
    const groups = new Map();
    for (let value = 0; value < this.sizes[rank]; value++) {
      let rest = value;
      const key = loops
        .map(({ rank: own, by, axis }, position) => {
          if (layer.ranks[own].name !== rank) return '';
          const index = Math.floor(rest / by);
          rest %= by;
          return (axis ? axes.includes(axis) : position >= this.order.length - end) ? '' : index;
        })
        .join();
      if (!groups.has(key)) groups.set(key, []);
      groups.get(key).push(value);
    }
    return [...groups.values()];
  }

  /** For each factor of the tensor: the number of its tiles, their summed size and the largest. */
  factors(end, axes, rules) {
    const along = (rank) => {
      if (rules.has('fractional-unrolling')) {
        const extent = this.nominal(rank, end, axes);
        return { count: this.sizes[rank] / extent, extent };
      }
      const groups = this.groups(rank, end, axes);
      return { count: groups.length, extent: groups[0].length };
    };
    const windowOf = ({ out, filter, stride, dilation, padding, extent }) => {
      if (rules.has('window-span')) {
        const [p, r] = [along(out), along(filter)];
        const [a, b, g] = [Math.trunc(p.extent + 1e-9), Math.trunc(r.extent + 1e-9), gcd(stride, dilation)];
        const span = Math.min(extent, a * b - Math.max(0, b - stride / g) * (a - dilation / g));
        return { total: p.count * r.count * span, largest: span };
      }
      const sizes = this.groups(out, end, axes).flatMap((outs) =>
        this.groups(filter, end, axes).map((taps) => {
          const touched = outs.flatMap((o) => taps.map((f) => stride * o + dilation * f - padding[0]));
          return new Set(touched.filter((index) => index >= 0 && index < extent)).size;
        }),
      );
      return { total: sum(sizes), largest: Math.max(...sizes) };
    };
    return [
      ...this.idle.map((rank) => ({ total: along(rank).count, largest: 1 })),
      ...this.indices.map((index) =>
        index.out ? windowOf(index) : { total: this.sizes[index], largest: along(index).extent },
      ),
    ];
  }

  /** The elements moved if every tile of the innermost `end` loops comes whole. */
  visits(end, level, rules) {
    return roundHalfEven(product(this.factors(end, this.axesOf(level), rules).map(({ total }) => total)));
  }

  footprint(end, axes, rules) {
    return product(this.factors(end, axes, rules).map(({ largest }) => largest));
  }

  /** `field` is tile, reads, updates, drains or fills. `overlap` is what rule 2 saves on it, by our own count. */
  count(level, field, rules, overlap) {
    const top = this.keeps.length - 1;
    const below = (at) => this.visits(at === 0 ? 0 : this.ends[at - 1], at, rules);
    const entries = (at) => this.visits(this.ends[at], at, rules);
    const kept = rules.has('no-overlap') ? 0 : overlap;
    if (field === 'tile') return roundHalfEven(this.footprint(this.ends[level], this.axesOf(level), rules));
    if (this.name !== 'O') {
      if (field === 'fills') return level === top ? 0 : entries(level) - kept;
      if (field !== 'reads') return 0;
      return level === 0 && rules.has('held-operand') ? this.held(below(0), rules) : below(level) - kept;
    }
    const size = product(this.indices.map((rank) => this.sizes[rank]));
    const reads = (at) => {
      if (rules.has('every-copy-reads')) return below(at) - size;
      return below(at) - (at === top ? size : entries(at) - reads(at + 1));
    };
    if (field === 'reads') return reads(level) - kept;
    if (field === 'updates') return below(level) - kept;
    return level === top ? 0 : (field === 'drains' ? entries(level) : reads(level + 1)) - kept;
  }

  /** An operand that the innermost loops leave alone is read once for them, if the port is wide enough. */
  held(reads, rules) {
    const moving = this.order.findIndex(([rank, trips]) => trips > 1 && !this.idle.includes(rank));
    const stay = product(this.order.slice(0, moving < 0 ? undefined : moving).map(([, trips]) => trips));
    const [all, own] = [Object.keys(this.test.spatial), this.axesOf(0)].map((axes) => this.footprint(0, axes, rules));
    const needed = Math.floor((roundHalfEven(all) * this.test.layer.precision[this.name]) / (all / own));
    const { tensor, role } = this.nest.operands[this.keeps[0].operand];
    const port = this.keeps[0].memory.ports.find(
      ({ actions, tensors }) =>
        actions.includes('reads') && (!tensors || tensors.includes(role) || tensors.includes(tensor.name)),
    );
    return port.bitsPerCycle >= needed ? Math.floor(reads / stay) : reads;
  }
}
