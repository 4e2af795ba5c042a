/** A set of integers as sorted, disjoint, half-open intervals, flattened: `[start, end, start, end, …]`. */
export type Intervals = number[];

function append(set: Intervals, from: number, to: number): void {
  const last = set.length - 1;
  if (last > 0 && from <= set[last]) set[last] = Math.max(set[last], to);
  else set.push(from, to);
}

function union(a: Intervals, b: Intervals): Intervals {
  const both: Intervals = [];
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    if (j === b.length || (i < a.length && a[i] <= b[j])) append(both, a[i++], a[i++]);
    else append(both, b[j++], b[j++]);
  }
  return both;
}

/** Sorts and joins intervals given in any order. They mostly come in a few sorted runs, so it merges those. */
export function normalise(raw: Intervals): Intervals {
  if (raw.length <= 2) return raw;
  const runs: Intervals[] = [];
  for (let i = 0; i < raw.length; i += 2) {
    if (i === 0 || raw[i] < raw[i - 2]) runs.push([]);
    append(runs[runs.length - 1], raw[i], raw[i + 1]);
  }
  for (let i = 0; i + 1 < runs.length; i += 2) runs.push(union(runs[i], runs[i + 1]));
  return runs[runs.length - 1];
}

export function subtract(set: Intervals, removed: Intervals): Intervals {
  const rest: Intervals = [];
  let j = 0;
  for (let i = 0; i < set.length; i += 2) {
    let from = set[i];
    const to = set[i + 1];
    while (j < removed.length && removed[j + 1] <= from) j += 2;
    for (let k = j; k < removed.length && removed[k] < to; k += 2) {
      if (removed[k] > from) rest.push(from, removed[k]);
      from = removed[k + 1];
    }
    if (from < to) rest.push(from, to);
  }
  return rest;
}

/** { a + coefficient × b : a in `set`, b in `values` }. */
export function addScaled(set: Intervals, values: Intervals, coefficient: number): Intervals {
  const step = Math.abs(coefficient);
  const sum: Intervals = [];
  for (let j = 0; j < values.length; j += 2) {
    const count = values[j + 1] - values[j];
    const first = coefficient * (coefficient > 0 ? values[j] : values[j + 1] - 1);
    for (let i = 0; i < set.length; i += 2) {
      if (set[i + 1] - set[i] >= step) sum.push(set[i] + first, set[i + 1] + first + step * (count - 1));
      else for (let k = 0; k < count; k++) sum.push(set[i] + first + step * k, set[i + 1] + first + step * k);
    }
  }
  return normalise(sum);
}

export function countWithin(set: Intervals, from: number, to: number): number {
  let count = 0;
  for (let i = 0; i < set.length; i += 2) count += Math.max(0, Math.min(set[i + 1], to) - Math.max(set[i], from));
  return count;
}
