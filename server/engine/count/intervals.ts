/** A set of integers as sorted, disjoint, half-open intervals, flattened: `[start, end, start, end, …]`. */
export type Intervals = number[];

/** Sorts and joins intervals given in any order. */
export function normalise(raw: Intervals): Intervals {
  if (raw.length <= 2) return raw;
  let sorted = true;
  for (let i = 2; sorted && i < raw.length; i += 2) sorted = raw[i - 2] <= raw[i];
  const order: number[] = [];
  for (let i = 0; i < raw.length; i += 2) order.push(i);
  if (!sorted) order.sort((a, b) => raw[a] - raw[b]);
  const joined: Intervals = [];
  for (const i of order) {
    const last = joined.length - 1;
    if (last > 0 && raw[i] <= joined[last]) joined[last] = Math.max(joined[last], raw[i + 1]);
    else joined.push(raw[i], raw[i + 1]);
  }
  return joined;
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
