// Mixed-integer geometric programs on a linear solver. With y = ln x a monomial is linear, and a posynomial is convex,
// so it is replaced by tangent planes that are added until it holds.

/** Solves a program in the CPLEX LP format. Gives each variable's value, or nothing if it has found none. */
export type Solver = (
  program: string,
  limits: { gap: number; mostNodes: number; isStopped?(): boolean },
) => Map<string, number> | undefined;

/** e^log × Π x^power, by the variables' numbers. */
export interface Monomial {
  log: number;
  powers: Map<number, number>;
}
export type Posynomial = Monomial[];

interface Variable {
  low: number;
  high: number;
  isWhole: boolean;
  /** In the integer program it is this function of another variable. */
  follows?: { variable: number; value(own: number): number };
}

export interface Solution {
  values: number[];
  objective: number;
}

export const constant = (value: number): Posynomial => (value > 0 ? [{ log: Math.log(value), powers: new Map() }] : []);

export function power({ log, powers }: Monomial, exponent: number): Posynomial {
  return [{ log: log * exponent, powers: new Map([...powers].map(([variable, own]) => [variable, own * exponent])) }];
}

function joined(a: Monomial, b: Monomial): Monomial {
  const powers = new Map(a.powers);
  for (const [variable, own] of b.powers) powers.set(variable, (powers.get(variable) ?? 0) + own);
  return { log: a.log + b.log, powers };
}

export function times(...factors: Posynomial[]): Posynomial {
  return factors.reduce((all, own) => all.flatMap((a) => own.map((b) => joined(a, b))), constant(1));
}

const logAt = ({ log, powers }: Monomial, logs: number[]): number =>
  [...powers].reduce((sum, [variable, own]) => sum + own * logs[variable], log);

/** Of a monomial, at a solution. */
export const valueIn = ({ values }: Solution, [term]: Posynomial): number =>
  Math.exp(logAt(term, values.map(Math.log)));

const MOST_ROUNDS = 200;
const MOST_WIDENINGS = 4;
const TOLERANCE = 1e-6;
/** The integer program ends within this share of its optimum, or after so many nodes, which is repeatable. */
const INTEGER_LIMITS = { gap: 1e-3, mostNodes: 2000 };
const LARGEST = 1e18;

const sumText = (terms: [string, number][]): string =>
  terms.map(([name, factor]) => `${factor < 0 ? '-' : '+'} ${Math.abs(factor).toFixed(12)} ${name}`).join(' ');
const linearText = ({ powers }: Monomial): string =>
  sumText([...powers].map(([variable, own]) => [`y${variable}`, own]));

export class GeometricProgram {
  /** The programs solved so far. */
  solves = 0;
  private readonly variables: Variable[] = [];
  private readonly sums: Posynomial[] = [];
  private readonly rows: string[] = [];
  private isHopeless = false;

  constructor(private readonly solver: Solver) {}

  private add(variable: Variable): Posynomial {
    return [{ log: 0, powers: new Map([[this.variables.push(variable) - 1, 1]]) }];
  }

  whole(low: number, high: number): Posynomial {
    return low === high ? constant(low) : this.add({ low, high, isWhole: true });
  }

  /** A variable that is at least each of these. It stands for their maximum wherever less is better. */
  above(parts: Posynomial[], isWhole = false): Posynomial {
    const own = this.add({ low: isWhole ? 1 : 1 / LARGEST, high: LARGEST, isWhole });
    for (const part of parts) this.require(part, own);
    return own;
  }

  /** ⌈length / x⌉ for a result of `whole`. The relaxation leaves the ceiling out. */
  trips(length: number, [x]: Posynomial): Posynomial {
    const [variable] = x.powers.keys();
    if (length === 1 || variable === undefined) return constant(Math.ceil(length / Math.round(Math.exp(x.log))));
    const own = this.add({
      low: 1,
      high: length,
      isWhole: false,
      follows: { variable, value: (size) => Math.ceil(length / size) },
    });
    this.require(constant(length), times(own, [x]));
    return own;
  }

  /** `large` is a monomial. */
  require(small: Posynomial, [large]: Posynomial): void {
    const terms = times(small, power(large, -1));
    if (terms.length > 1) this.sums.push(terms);
    for (const term of terms) this.addRow(term);
  }

  private addRow(term: Monomial): void {
    if (term.powers.size > 0) this.rows.push(`${linearText(term)} <= ${(1e-9 - term.log).toFixed(12)}`);
    else this.isHopeless ||= term.log > 1e-9;
  }

  /** Adds the tangent of each sum that the point breaks. Each term is weighted by its share there. */
  private cut(logs: number[], tolerance: number): boolean {
    const broken = this.sums.filter((terms) => {
      const values = terms.map((term) => Math.exp(logAt(term, logs)));
      const total = values.reduce((a, b) => a + b);
      if (total <= 1 + tolerance) return false;
      const parts = terms.map((term, i) =>
        power({ ...term, log: term.log - Math.log(values[i] / total) }, values[i] / total),
      );
      this.addRow(times(...parts)[0]);
      return true;
    });
    return broken.length > 0;
  }

  private solve([objective]: Posynomial, choices: (number[] | undefined)[]): Solution | undefined {
    const bounds = this.variables.map(
      ({ low, high }, i) => `${Math.log(low).toFixed(12)} <= y${i} <= ${(Math.log(high) + 1e-9).toFixed(12)}`,
    );
    const binaries = choices.map((values, i) => values?.map((value) => `b${i}_${value}`) ?? []);
    const links = this.variables.flatMap(({ follows }, i) => {
      const source = follows?.variable ?? i;
      const picked = choices[source]?.map((value, j): [string, number] => [
        binaries[source][j],
        -Math.log(follows?.value(value) ?? value),
      ]);
      if (!picked) return [];
      return [`y${i} ${sumText(picked)} = 0`, ...(follows ? [] : [`${binaries[i].join(' + ')} = 1`])];
    });
    for (let round = 0; round < MOST_ROUNDS && !this.isHopeless; round++) {
      const rows = [...this.rows, ...links].map((row, i) => `r${i}: ${row}`);
      const text = [
        'Minimize',
        `cost: ${linearText(objective)}`,
        'Subject To',
        ...rows,
        'Bounds',
        ...bounds,
        'Binaries',
        ...binaries.flat(),
        'End',
      ];
      const found = this.solver(text.join('\n'), INTEGER_LIMITS);
      this.solves++;
      if (!found) return undefined;
      const logs = this.variables.map((_, i) =>
        choices[i] ? Math.log(Math.round(Math.exp(found.get(`y${i}`)!))) : found.get(`y${i}`)!,
      );
      if (!this.cut(logs, links.length > 0 ? 10 * TOLERANCE : TOLERANCE))
        return { values: logs.map(Math.exp), objective: Math.exp(logAt(objective, logs)) };
    }
    return undefined;
  }

  /** The optimum over the reals, which no integer point goes below. */
  relax(objective: Posynomial): Solution | undefined {
    return this.solve(objective, []);
  }

  /** AGNA, Algorithm 1: the best integers within a factor of the relaxed values. The factor doubles until there are some. */
  round(
    objective: Posynomial,
    relaxed: Solution,
    factor: number,
    isValid: (solution: Solution) => boolean,
  ): (Solution & { factor: number }) | undefined {
    for (let widenings = 0; widenings <= MOST_WIDENINGS; widenings++, factor *= 2) {
      const choices = this.variables.map(({ low, high, isWhole }, i) => {
        const [first, last] = [relaxed.values[i] / factor, relaxed.values[i] * factor].map((end) =>
          Math.min(high, Math.max(low, Math.round(end))),
        );
        return isWhole ? Array.from({ length: last - first + 1 }, (_, j) => first + j) : undefined;
      });
      const solution = this.solve(objective, choices);
      if (solution && isValid(solution)) return { ...solution, factor };
    }
    return undefined;
  }
}
