// Fits constants that belong together: the linear ones exactly, for each value of the others that a search tries.
import { compiled, variablesOf, type Varying } from '../../../language/model/varying.js';
import { compressed, DEPENDENT, leastSquares, nonNegativeLeastSquares } from './least-squares.js';
import { norm, residualOf, type Column } from './least-squares.js';
import { findNonlinear, linearFormOf, REST } from './linear-form.js';

export interface Equation {
  term: Varying;
  measured: number;
  /** What its error is multiplied by. */
  weight: number;
}

export interface Unknown {
  name: string;
  initial: number;
  /** Whether it has no unit, as an exponent has none. Only such a constant may change its sign. */
  isPlain: boolean;
}

export interface Certainty {
  /** Absent if the equations cannot determine it, or are too few to tell. */
  standardError?: number;
  /** Present if they cannot: the constants that can stand in for it, or none if it has no effect. */
  confusedWith?: string[];
}

const EXPONENTS = Array.from({ length: 25 }, (_, i) => (i - 12) / 4);
const FACTORS = Array.from({ length: 25 }, (_, i) => 2 ** ((i - 12) / 2));
const MOST_MOVES = 2000;
const FINEST_STEP = 1e-11;

/** The pattern search of Hooke and Jeeves. It needs no gradient, which `ceil` and `max` do not have. */
function descended(start: number[], scales: number[], cost: (point: number[]) => number, finest: number): number[] {
  const explored = (from: number[], step: number): [number[], number] => {
    let [point, least] = [from, cost(from)];
    for (const i of from.keys()) {
      for (const sign of [1, -1]) {
        const tried = point.with(i, point[i] + sign * step * scales[i]);
        const own = cost(tried);
        if (own >= least) continue;
        [point, least] = [tried, own];
        break;
      }
    }
    return [point, least];
  };
  let [best, least, ahead] = [start, cost(start), start];
  for (let [step, moves] = [0.125, 0]; step > finest && moves < MOST_MOVES; moves++) {
    const [point, own] = explored(ahead, step);
    if (own < least * (1 - 1e-12)) [best, least, ahead] = [point, own, point.map((value, i) => 2 * value - best[i])];
    else if (ahead === best) step /= 4;
    else ahead = best;
  }
  return best;
}

export class Regression {
  private readonly linear: Unknown[];
  private readonly searched: Unknown[];
  /** For each linear constant and then for the rest: by equation, its factor given the searched constants. */
  private readonly factors: ((values: number[]) => number)[][];
  private readonly wholes: ((values: number[]) => number)[];
  private readonly names: string[];

  constructor(
    private readonly equations: Equation[],
    private readonly unknowns: Unknown[],
  ) {
    const [terms, nonlinear] = [equations.map(({ term }) => term), new Set<string>()];
    findNonlinear(terms, nonlinear);
    this.names = unknowns.map(({ name }) => name);
    this.searched = unknowns.filter(({ name }) => nonlinear.has(name));
    this.linear = unknowns.filter(({ name }) => !nonlinear.has(name));
    const [linear, searched] = [this.linear, this.searched].map((own) => own.map(({ name }) => name));
    const forms = terms.map((term) => linearFormOf(term, new Set(linear)));
    this.factors = [...linear, REST].map((key) => forms.map((form) => compiled(form.get(key) ?? 0, searched)));
    this.wholes = terms.map((term) => compiled(term, this.names));
  }

  /** The constants, in the order of the unknowns, that fit these equations best. `near` is a solution to start from. */
  solve(rows: number[], near?: number[]): number[] {
    const { searched, linear, unknowns } = this;
    const cost = (point: number[]): number => this.projected(rows, point).squares;
    let point = searched.map((own) => near?.[unknowns.indexOf(own)] ?? own.initial);
    const sample = near ? [] : [...searched.keys(), ...(searched.length > 1 ? searched.keys() : [])];
    for (const i of sample) {
      const { initial, isPlain } = searched[i];
      let least = cost(point);
      for (const value of [...(isPlain ? EXPONENTS : []), ...FACTORS.map((factor) => factor * (initial || 1))]) {
        const own = cost(point.with(i, value));
        if (own < least * (1 - 1e-6) - this.noiseOf(rows)) [point, least] = [point.with(i, value), own];
      }
    }
    const scales = searched.map(({ isPlain }, i) => Math.max(Math.abs(point[i]), Number(isPlain)) || 1);
    if (searched.length > 0 && cost(point) > this.noiseOf(rows)) point = descended(point, scales, cost, FINEST_STEP);
    const { weights } = this.projected(rows, point);
    return unknowns.map((own) => (linear.includes(own) ? weights[linear.indexOf(own)] : point[searched.indexOf(own)]));
  }

  predict(row: number, values: number[]): number {
    return this.wholes[row](values);
  }

  /** By unknown, from how the predictions move with it: what no other constant can imitate of that is what the data sees. */
  certainties(values: number[]): Certainty[] {
    const { equations, unknowns, linear, searched, names } = this;
    const rows = [...equations.keys()];
    const point = searched.map((own) => values[unknowns.indexOf(own)]);
    const slopes = unknowns.map((own, j) => {
      if (linear.includes(own)) return this.column(rows, this.factors[linear.indexOf(own)], point);
      const step = 1e-4 * (Math.abs(values[j]) || 1);
      const [up, down] = [step, -step].map((by) => this.column(rows, this.wholes, values.with(j, values[j] + by)));
      return up.map((value, i) => (value - down[i]) / (2 * step));
    });
    const errors = this.column(rows, this.wholes, values).map(
      (value, i) => value - equations[i].measured * equations[i].weight,
    );
    const [columns, spare] = [compressed(slopes), rows.length - unknowns.length];
    return columns.map((column, j): Certainty => {
      const others = columns.with(j, new Float64Array(column.length));
      const weights = leastSquares(others, column);
      const own = norm(residualOf(others, weights, column));
      if (own > 10 * DEPENDENT * norm(column))
        return spare > 0 ? { standardError: norm(errors) / Math.sqrt(spare) / own } : {};
      return { confusedWith: names.filter((_, k) => Math.abs(weights[k]) * norm(others[k]) > 1e-5 * norm(column)) };
    });
  }

  /** Squared errors below this are rounding. */
  private noiseOf(rows: number[]): number {
    return 1e-28 * rows.reduce((sum, row) => sum + (this.equations[row].measured * this.equations[row].weight) ** 2, 0);
  }

  private column(rows: number[], functions: ((values: number[]) => number)[], values: number[]): Column {
    const column = new Float64Array(rows.length);
    for (let i = 0; i < rows.length; i++) column[i] = functions[rows[i]](values) * this.equations[rows[i]].weight;
    return column;
  }

  /** The best linear constants for these values of the searched ones. Each keeps the sign that it was written with. */
  private projected(rows: number[], point: number[]): { weights: number[]; squares: number } {
    const { equations, linear, searched } = this;
    const columns = this.factors.map((own) => this.column(rows, own, point));
    const isAllowed = searched.every(({ isPlain, initial }, i) => isPlain || point[i] * (initial || 1) >= 0);
    if (!isAllowed || !columns.every((column) => Number.isFinite(norm(column))))
      return { weights: linear.map(({ initial }) => initial), squares: Infinity };
    const target = columns.pop()!.map((rest, i) => equations[rows[i]].measured * equations[rows[i]].weight - rest);
    const signed = columns.map((column, j) => (linear[j].initial < 0 ? column.map((value) => -value) : column));
    const { weights, squares } = nonNegativeLeastSquares(signed, target);
    return {
      weights: linear.map(({ initial }, j) =>
        norm(columns[j]) === 0 ? initial : initial < 0 ? -weights[j] : weights[j],
      ),
      squares,
    };
  }
}

/** The equations in sets that share no constant, each with its constants. Those without any are left out. */
export function independentSets<T extends { term: Varying }>(equations: T[]): { equations: T[]; names: Set<string> }[] {
  const setOf = new Map<string, Set<string>>();
  const used = equations.map(({ term }) => variablesOf(term));
  for (const names of used) {
    if (names.every((name) => setOf.has(name) && setOf.get(name) === setOf.get(names[0]))) continue;
    const joined = new Set(names.flatMap((name) => [...(setOf.get(name) ?? [name])]));
    for (const name of joined) setOf.set(name, joined);
  }
  return [...new Set(setOf.values())].map((names) => ({
    names,
    equations: equations.filter((_, i) => names.has(used[i][0])),
  }));
}
