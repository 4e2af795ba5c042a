import type { SystolicSettings } from '../../../language/model/systolic.js';
import { lowest, popcount, type Pattern } from './pattern.js';

/** The partial colourings that the search of one tile may visit. */
const MOST_NODES = 2000;

/**
 * Merges the columns of one tile after another, for compressed sparse blocks. Two columns conflict if some row has an
 * element in both, so a merging is a colouring of that graph. Sets of columns are the bits of a word.
 */
export class Merger {
  /** The merged columns of the last tile: the first `count` entries. */
  readonly merged = new Int32Array(32);
  count = 0;
  /** No merging of the last tile has fewer. */
  least = 0;
  /** Its columns that are not all zero. */
  used = 0;
  /** For each of those, one more than the last row that it has an element in. */
  readonly depth = new Int32Array(32);
  /** For each of those, the first row that it has an element in. */
  readonly top = new Int32Array(32);
  private readonly conflicts = new Int32Array(32);
  private readonly trial = new Int32Array(32);
  private nodes = 0;

  constructor(private readonly merging: SystolicSettings['merging']) {}

  merge(pattern: Pattern, row: number, height: number, column: number, width: number): void {
    const { conflicts, depth, top } = this;
    let used = 0;
    let fullest = 0;
    let word = pattern.slice(row, column, width);
    for (let r = 0, start = 0; r < height; r++) {
      const next = r + 1 < height ? pattern.slice(row + r + 1, column, width) : 0;
      // Equal rows, as pruning by columns leaves them, are taken together.
      if (next === word) continue;
      let size = 0;
      for (let rest = word; rest !== 0; rest &= rest - 1, size++) {
        const c = lowest(rest);
        depth[c] = r + 1;
        if (used & (1 << c)) conflicts[c] |= word;
        else {
          conflicts[c] = word;
          top[c] = start;
        }
      }
      if (size > fullest) fullest = size;
      used |= word;
      word = next;
      start = r + 1;
    }
    this.used = used;
    this.least = fullest;
    this.greedily();
    if (this.merging === 'optimal' && this.count > this.least) this.optimally();
  }

  /** Müller et al., FlexiSAGA, section 3: from the first column on, each takes all later ones that still match. */
  private greedily(): void {
    const { conflicts, merged } = this;
    let count = 0;
    for (let left = this.used; left !== 0; count++) {
      let group = 0;
      for (let free = left; free !== 0; free &= ~conflicts[lowest(free)]) group |= free & -free;
      merged[count] = group;
      left &= ~group;
    }
    this.count = count;
  }

  /** Branch and bound, beneath the greedy count and above the largest clique found. */
  private optimally(): void {
    let clique = 0;
    for (let rest = this.used; rest !== 0 && popcount(clique) < this.count; rest &= rest - 1)
      clique = this.cliqueFrom(lowest(rest), popcount(clique)) || clique;
    this.least = Math.max(this.least, popcount(clique));
    if (this.count === this.least) return;
    const blocked: number[] = [];
    for (let rest = clique; rest !== 0; rest &= rest - 1) {
      this.trial[blocked.length] = rest & -rest;
      blocked.push(this.conflicts[lowest(rest)]);
    }
    this.nodes = 0;
    this.colour(this.used & ~clique, blocked);
    if (this.nodes <= MOST_NODES) this.least = this.count;
  }

  /** Grows a clique by the column with the most conflicts among those left. 0 if it gets no larger than `size`. */
  private cliqueFrom(start: number, size: number): number {
    const { conflicts } = this;
    let clique = 1 << start;
    let free = conflicts[start] & ~clique;
    while (popcount(clique | free) > size) {
      let next = -1;
      for (let rest = free, most = 0; rest !== 0; rest &= rest - 1) {
        const column = lowest(rest);
        const among = conflicts[column] & free;
        // Those that conflict with all the others join at once.
        if (among === free) clique |= 1 << column;
        else if (popcount(among) > most) {
          most = popcount(among);
          next = column;
        }
      }
      if (next < 0) return clique;
      clique |= 1 << next;
      free &= conflicts[next] & ~clique;
    }
    return 0;
  }

  private mostConflicting(columns: number, among: number): number {
    let best = 0;
    for (let rest = columns, most = -1; rest !== 0; rest &= rest - 1) {
      const degree = popcount(this.conflicts[lowest(rest)] & among);
      if (degree <= most) continue;
      most = degree;
      best = lowest(rest);
    }
    return best;
  }

  /** Brélaz's order: next comes the column that the most merged ones refuse. `blocked` has what each refuses. */
  private colour(left: number, blocked: number[]): void {
    const { trial, conflicts } = this;
    if (blocked.length >= this.count || this.count === this.least) return;
    if (left === 0) {
      this.merged.set(trial);
      this.count = blocked.length;
      return;
    }
    if (++this.nodes > MOST_NODES) return;
    const column = this.mostConflicting(mostRefused(left, blocked), left);
    const bit = 1 << column;
    for (let i = 0; i < blocked.length; i++) {
      const before = blocked[i];
      if (before & bit) continue;
      trial[i] |= bit;
      blocked[i] |= conflicts[column];
      this.colour(left & ~bit, blocked);
      trial[i] &= ~bit;
      blocked[i] = before;
    }
    trial[blocked.length] = bit;
    blocked.push(conflicts[column]);
    this.colour(left & ~bit, blocked);
    blocked.pop();
  }
}

const digits = new Int32Array(6);

/** Counts for all columns at once: `digits[d]` has bit d of each one's count. */
function mostRefused(columns: number, blocked: number[]): number {
  digits.fill(0);
  for (const refused of blocked) {
    for (let carry = refused, d = 0; carry !== 0; d++) {
      digits[d] ^= carry;
      carry &= ~digits[d];
    }
  }
  for (let d = digits.length - 1; d >= 0; d--) columns = columns & digits[d] || columns;
  return columns;
}
