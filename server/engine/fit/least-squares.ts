// Least squares for a few columns and many rows.

export type Column = Float64Array;

/** A column whose share outside the others' span is below this adds nothing to them. */
export const DEPENDENT = 1e-7;

function dot(a: Column, b: Column): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export const norm = (column: Column): number => Math.sqrt(dot(column, column));

/** Modified Gram-Schmidt: each column's coordinates in an orthonormal basis. `pivots` are the columns that extend it. */
function factored(columns: Column[], tolerance: number): { coordinates: Column[]; pivots: number[] } {
  const [basis, pivots] = [[] as Column[], [] as number[]];
  const coordinates = columns.map((column, j) => {
    const [rest, own] = [column.slice(), new Float64Array(columns.length)];
    basis.forEach((unit, k) => {
      const along = (own[k] = dot(unit, rest));
      for (let i = 0; i < rest.length; i++) rest[i] -= along * unit[i];
    });
    const length = norm(rest);
    if (length > tolerance * norm(column)) {
      for (let i = 0; i < rest.length; i++) rest[i] /= length;
      own[basis.push(rest) - 1] = length;
      pivots.push(j);
    }
    return own;
  });
  return { coordinates, pivots };
}

/** The same problem in as many rows as it has columns. All lengths and angles are kept. */
export const compressed = (columns: Column[]): Column[] => factored(columns, 1e-14).coordinates;

export function residualOf(columns: Column[], weights: number[], target: Column): Column {
  return target.map((value, i) => columns.reduce((rest, column, j) => rest - weights[j] * column[i], value));
}

/** The weights that bring the columns' sum nearest to the target. A column that adds nothing to earlier ones gets 0. */
export function leastSquares(columns: Column[], target: Column): number[] {
  const { coordinates, pivots } = factored([...columns, target], DEPENDENT);
  const [weights, rest] = [columns.map(() => 0), coordinates[columns.length]];
  for (const [k, j] of [...pivots.entries()].reverse()) {
    if (j === columns.length) continue;
    weights[j] = rest[k] / coordinates[j][k];
    for (let i = 0; i < k; i++) rest[i] -= weights[j] * coordinates[j][i];
  }
  return weights;
}

/** The same with no weight below zero, by the active sets of Lawson and Hanson (Solving Least Squares Problems, ch. 23). */
export function nonNegativeLeastSquares(given: Column[], wanted: Column): { weights: number[]; squares: number } {
  const columns = compressed([...given, wanted]);
  const target = columns.pop()!;
  const [lengths, floor] = [columns.map(norm), 1e-13 * norm(target)];
  let [weights, free] = [columns.map(() => 0), [] as number[]];
  const refused = new Set<number>();
  for (let round = 0; round < 10 * columns.length; round++) {
    const residual = residualOf(columns, weights, target);
    const gains = columns.map((column, j) =>
      free.includes(j) || refused.has(j) || lengths[j] === 0 ? 0 : dot(column, residual) / lengths[j],
    );
    const next = gains.indexOf(Math.max(...gains));
    if (!(gains[next] > floor)) break;
    free.push(next);
    for (;;) {
      const solved = leastSquares(
        free.map((j) => columns[j]),
        target,
      );
      const aim = columns.map((_, j) => solved[free.indexOf(j)] ?? 0);
      const steps = free.map((j) => (aim[j] > 0 ? Infinity : weights[j] / (weights[j] - aim[j] || 1)));
      const step = Math.min(...steps);
      weights = step === Infinity ? aim : weights.map((weight, j) => weight + step * (aim[j] - weight));
      if (step === Infinity) break;
      for (const [i, j] of free.entries()) if (steps[i] === step) weights[j] = 0;
      free = free.filter((_, i) => steps[i] > step);
    }
    // Rounding can make a column look useful that is not, and it must not be tried for ever.
    if (free.includes(next)) refused.clear();
    else refused.add(next);
  }
  return { weights, squares: norm(residualOf(columns, weights, target)) ** 2 };
}
