// The paper's own search, as the baseline: each stage is a geometric program, relaxed and then rounded.
import {
  DIMENSIONS,
  FACTOR_LEVELS,
  SIZE_VARIABLES,
  type ArrayLimit,
  type Factors,
  type FpgaArray,
} from '../../../language/model/fpga.js';
import { fail } from '../../../language/model/problem.js';
import type { Varying } from '../../../language/model/varying.js';
import {
  constant,
  GeometricProgram,
  power,
  times,
  valueIn,
  type Posynomial,
  type Solution,
  type Solver,
} from './geometric.js';
import { hasWeights, type Loops } from './loops.js';
import { brokenLimits, type Demand, type Shapes } from './shapes.js';
import { faultsOf, type Machine } from './tile.js';

export interface Rounded<T> {
  result: T;
  /** The optimum over the reals. */
  relaxedCycles: number;
  /** The factor within which integers were found. */
  rounding: number;
  solves: number;
}

function solved<T>(
  program: GeometricProgram,
  objective: Posynomial,
  rounding: number,
  read: (wholeOf: (variable: Posynomial) => number) => T,
  isValid: (result: T) => boolean,
): Rounded<T> | undefined {
  const resultOf = (solution: Solution): T => read((variable) => Math.round(valueIn(solution, variable)));
  const relaxed = program.relax(objective);
  const whole = relaxed && program.round(objective, relaxed, rounding, (solution) => isValid(resultOf(solution)));
  return (
    whole && {
      result: resultOf(whole),
      relaxedCycles: relaxed.objective,
      rounding: whole.factor,
      solves: program.solves,
    }
  );
}

/** A strict limit is kept by this share, which is more than the solver's tolerance. */
const STRICTLY = 1 - 1e-4;

function requireLimit(
  program: GeometricProgram,
  sizes: Posynomial[],
  { small, large, isStrict, text, source }: ArrayLimit,
): void {
  const reject = (): never =>
    fail(
      'fpga',
      `A geometric program cannot express ${text}. Limit a sum of products by one product, or use "solver = enumeration".`,
      source,
    );
  const single = (term: Varying): Posynomial[0] => {
    const terms = converted(term, false);
    return terms.length === 1 ? terms[0] : reject();
  };
  /** A ceiling or a maximum becomes a variable, which is sound only where less is safer. */
  function converted(term: Varying, isSmall: boolean): Posynomial {
    if (typeof term === 'number') return term >= 0 ? constant(term) : reject();
    if ('variable' in term) return sizes[SIZE_VARIABLES.indexOf(term.variable)];
    const { call, operands } = term;
    const [[a, b], all] = [operands, (): Posynomial[] => operands.map((operand) => converted(operand, isSmall))];
    if (call === '+') return all().flat();
    if (call === '*') return times(...all());
    if (call === '/') return times(converted(a, isSmall), power(single(b), -1));
    if (call === 'sqrt') return power(single(a), 0.5);
    if (call === '^' && typeof b === 'number') return power(single(a), b);
    return isSmall && (call === 'ceil' || call === 'max') ? program.above(all(), call === 'ceil') : reject();
  }
  program.require(converted(small, true), times([single(large)], constant(isStrict ? STRICTLY : 1)));
}

/** Equation 5. */
export function relaxedSizes(
  solver: Solver,
  shapes: Shapes,
  demand: Demand,
  array: FpgaArray,
  rounding: number,
): Rounded<number[]> | undefined {
  const program = new GeometricProgram(solver);
  const sizes = shapes.low.map((low, d) => program.whole(low, shapes.high[d]));
  for (const limit of array.limits) requireLimit(program, sizes, limit);
  const known = new Map<string, Posynomial>();
  const trips = (length: number, d: number): Posynomial => {
    const key = `${length} ${d}`;
    return known.get(key) ?? known.set(key, program.trips(length, sizes[d])).get(key)!;
  };
  const totals = demand.terms.map((terms, i) => [
    ...constant(demand.startups[i]),
    ...terms.flatMap(({ job, passes, transfer }) => {
      const steps = job.bounds.map((length, d) =>
        d < 2 && job.kind !== 'product' ? constant(length) : trips(length, d),
      );
      return times(constant(passes), program.above([times(...steps, power(sizes[6][0], -1)), constant(transfer)]));
    }),
  ]);
  const objective = demand.isGeometric
    ? times(...totals.map((total, i) => power(program.above([total])[0], demand.weights[i])))
    : program.above([totals.flatMap((total, i) => times(constant(demand.weights[i]), total))]);
  return solved(
    program,
    objective,
    rounding,
    (wholeOf) => sizes.map(wholeOf),
    (own) => brokenLimits(array, own).length === 0,
  );
}

/** Equations 6 to 12. */
export function relaxedFactors(
  solver: Solver,
  loops: Loops,
  machine: Machine,
  rounding: number,
): Rounded<Factors> | undefined {
  const [{ kind, bounds, strides }, { shape, pes, depths, largestCount }] = [loops, machine];
  const program = new GeometricProgram(solver);
  const variableFor = (level: keyof Factors, d: number): Posynomial => {
    const isKernel = d === 2 || d === 3;
    if (isKernel && kind === 'maxPool') return constant(level === 'Q' ? bounds[d] : 1);
    const most = {
      T: isKernel ? 1 : Infinity,
      S: isKernel ? 1 : pes,
      P: d === 0 ? 1 : Infinity,
      Q: Infinity,
      F: d === 1 && kind !== 'product' ? 1 : shape[d],
    };
    return program.whole(1, Math.min(most[level], bounds[d]));
  };
  const levels = FACTOR_LEVELS.map((level) => DIMENSIONS.map((_, d) => variableFor(level, d)));
  const [T, S, P, Q, F] = levels;
  const over = (loops: number[], ...own: Posynomial[][]): Posynomial =>
    times(...own.flatMap((level) => loops.map((d) => level[d])));
  const [all, outputs, weights] = [[...DIMENSIONS.keys()], [kind === 'product' ? 0 : 1, 4, 5], [0, 1, 2, 3]];
  // The true span is (outputs − 1) · stride + kernel, which is no posynomial.
  const inputsOf = (channels: Posynomial[][], own: Posynomial[][]): Posynomial => {
    const spans = strides.map((stride, axis) => {
      const [along, kernel] = [times(constant(stride), over([4 + axis], ...own)), over([2 + axis], ...own)];
      return bounds[4 + axis] === 1 ? kernel : bounds[2 + axis] === 1 ? along : [...along, ...kernel];
    });
    return times(over([1], ...channels), ...spans);
  };
  for (const d of all) program.require(constant(bounds[d]), over([d], ...levels));
  for (const d of [0, 1])
    for (const own of [
      [T, S],
      [P, Q, F],
    ])
      program.require(over([d], ...own), constant(largestCount));
  program.require(over(all, S), constant(pes));
  program.require(inputsOf([Q], [Q]), constant(depths.registers));
  program.require(inputsOf([P, Q], [P, Q, F]), constant(depths.inputs));
  program.require(over(weights, P, Q), constant(depths.weights));
  program.require(over(outputs, P, Q), constant(depths.sums));
  const words = [
    ...over(outputs, ...levels),
    ...(hasWeights(loops) ? times(over(all, T), over(weights, S, P, Q, F)) : []),
    ...times(over(all, T), over([1, 4, 5], S), inputsOf([P, Q, F], [P, Q, F])),
  ];
  const objective = program.above([
    over(all, T, P, Q),
    times(over(all, T, P), inputsOf([Q], [Q, F])),
    times(words, constant(machine.dataBits / machine.busBits)),
  ]);
  return solved(
    program,
    objective,
    rounding,
    (wholeOf) => Object.fromEntries(FACTOR_LEVELS.map((level, i) => [level, levels[i].map(wholeOf)])) as Factors,
    (factors) => faultsOf(loops, machine, factors).length === 0,
  );
}
