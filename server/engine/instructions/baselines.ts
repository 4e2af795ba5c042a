// The estimates of Lübeck et al., section 6.3, applied to each outermost loop. Loops inside it are evaluated exactly.
import { gcd, sum } from '../../../language/model/arithmetic.js';
import type { TimingBaseline } from '../report/instructions.js';
import { Evaluator, type EvaluationOptions } from './evaluate.js';
import { END, lengthOf, type Loop, type Program } from './program.js';

interface Extrapolation {
  iterations: number;
  evaluated: number;
  isFallback: boolean;
}

/** Equation 2. */
export function extrapolated(prologCycles: number, iterationsLeft: number, iteration: number, overlap: number): number {
  return prologCycles + iterationsLeft * (iteration - overlap);
}

const mean = (values: number[]): number => sum(values) / (values.length || 1);

/**
 * Evaluates blocks of iterations until two take equally long (equation 5), or else 1% of them (equations 9 to 13).
 * The stride is a difference of finishing times: equations 7 and 8 leave out the gap between two iterations.
 */
function extrapolate(evaluator: Evaluator, loop: Loop, seeksFixedPoint: boolean): Extrapolation {
  const { state } = evaluator;
  const { count } = loop;
  const block = state.blockSize / gcd(lengthOf(loop.body), state.blockSize);
  const limit = 3 * block > count ? count : Math.max(3 * block, Math.floor(count / 100));
  const prolog = Math.max(1, Math.floor(limit / 4));
  let [done, prologEnd, lastEnd, lastLength] = [0, 0, 0, NaN];
  let stride: number | undefined;
  while (done < limit && stride === undefined) {
    const [length] = evaluator.measure(loop, done++);
    if (done === prolog) prologEnd = state.times[END];
    if (done % block !== 0) continue;
    if (seeksFixedPoint && done >= 3 * block && length === lastLength) stride = (state.times[END] - lastEnd) / block;
    [lastEnd, lastLength] = [state.times[END], length];
  }
  const isFallback = stride === undefined && done < count;
  if (done < count) {
    const cycles = extrapolated(0, count - done, stride ?? (state.times[END] - prologEnd) / (done - prolog), 0);
    state.times.forEach((time, slot) => (state.times[slot] = time + Math.round(cycles)));
  }
  return { iterations: count, evaluated: done, isFallback };
}

/** The sample variance from a count, a sum and a sum of squares. */
function variance(count: number, sum: number, squares: number): number {
  return count > 1 ? Math.max(0, (squares - sum ** 2 / count) / (count - 1)) : 0;
}

/** An estimate of each section against its exact cycles: equations 14 to 16. */
export function compared(method: TimingBaseline['method'], estimates: number[], exact: number[]): TimingBaseline {
  const [latencyCycles, exactCycles] = [estimates, exact].map(sum);
  return {
    method,
    latencyCycles,
    exactCycles,
    error: (latencyCycles - exactCycles) / (exactCycles || 1),
    meanLayerError: mean(exact.flatMap((cycles, i) => (cycles > 0 ? Math.abs(estimates[i] - cycles) / cycles : []))),
    iterations: 0,
    evaluatedIterations: 0,
    fallbackShare: 0,
    iterationVariance: 0,
    overlapVariance: 0,
  };
}

export const durations = (ends: number[]): number[] => ends.map((end, i) => end - (ends[i - 1] ?? 0));

export function extrapolatedBaseline(
  program: Program,
  method: 'fixedPoint' | 'fallback',
  options: EvaluationOptions,
): TimingBaseline {
  const [guess, exact] = [0, 1].map(() => new Evaluator(program, { ...options, windowSize: 0 }));
  guess.state.isTracing = exact.state.isTracing = false;
  const loops: Extrapolation[] = [];
  const estimate = guess.run((loop) => loops.push(extrapolate(guess, loop, method === 'fixedPoint')));
  const moments = loops.map(({ evaluated }) => ({ from: evaluated, sums: [0, 0, 0, 0, 0] }));
  let next = 0;
  const truth = exact.run((loop) => exact.loop(loop, moments[next++]));
  return {
    ...compared(method, durations(estimate.ends), durations(truth.ends)),
    iterations: loops.reduce((total, { iterations }) => total + iterations, 0),
    evaluatedIterations: loops.reduce((total, { evaluated }) => total + evaluated, 0),
    fallbackShare: mean(loops.map(({ isFallback }) => Number(isFallback))),
    iterationVariance: mean(moments.map(({ sums }) => variance(sums[0], sums[1], sums[2]))),
    overlapVariance: mean(moments.map(({ sums }) => variance(sums[0], sums[3], sums[4]))),
  };
}
