// The arrays that keep within their limits, and the best of them by an estimate (AGNA, equations 4 and 5).
import { formatCount } from '../../../language/model/figures.js';
import { SIZE_VARIABLES, SIZES, type ArrayLimit, type FpgaArray } from '../../../language/model/fpga.js';
import { InputError, type Problem, type Span } from '../../../language/model/problem.js';
import { compiled, nearWhole } from '../../../language/model/varying.js';
import type { Budget } from '../search/budget.js';
import { floorCycles, stepCount, transferCycles } from './estimates.js';
import { keyOf, type Job } from './loops.js';
import { endOf } from './ranges.js';

const PES = 6;
const MOST_PES = 4096;

/** Layers that cost alike, and how many passes they make together. */
export interface Term {
  job: Job;
  passes: number;
  transfer: number;
}

/** One or several workloads, and how their cycles make one figure. */
export interface Demand {
  terms: Term[][];
  /** The cycles that no array changes. */
  startups: number[];
  weights: number[];
  isGeometric: boolean;
}

export function termsOf(jobs: Job[], array: FpgaArray): Term[] {
  const terms = new Map<string, Term>();
  for (const job of jobs) {
    const transfer = transferCycles(job, array);
    const key = `${keyOf(job)} ${transfer}`;
    terms.set(key, { job, transfer, passes: job.passes + (terms.get(key)?.passes ?? 0) });
  }
  return [...terms.values()];
}

export function meanOf({ weights, isGeometric }: Demand, cycles: number[]): number {
  if (cycles.length === 1) return cycles[0];
  return cycles.reduce(
    (mean, own, i) => (isGeometric ? mean * own ** weights[i] : mean + own * weights[i]),
    Number(isGeometric),
  );
}

function meanBy(demand: Demand, cyclesOf: (term: Term) => number): number {
  return meanOf(
    demand,
    demand.terms.map((terms, i) => terms.reduce((sum, term) => sum + term.passes * cyclesOf(term), demand.startups[i])),
  );
}

export interface Candidate {
  sizes: number[];
  /** Equation 5's objective, and what no schedule on this array goes below. */
  estimate: number;
  floor: number;
}

export function candidateOf(demand: Demand, array: FpgaArray, sizes: number[]): Candidate {
  return {
    sizes,
    estimate: meanBy(demand, ({ job, transfer }) => Math.max(Math.ceil(stepCount(job, sizes) / sizes[PES]), transfer)),
    floor: meanBy(demand, ({ job }) => floorCycles(job, sizes, sizes[PES], array)),
  };
}

/** Whether the limit may hold somewhere within the ranges. */
type Test = (low: number[], high: number[]) => boolean;

function testOf({ small, large, isStrict }: ArrayLimit): Test {
  const [least, most] = [endOf(small, SIZE_VARIABLES, false), endOf(large, SIZE_VARIABLES, true)];
  const margin = isStrict ? -1e-9 : 1e-9;
  return (low, high) => !(least(low, high) > most(low, high) + margin);
}

export function brokenLimits(array: FpgaArray, sizes: number[]): ArrayLimit[] {
  return array.limits.filter((limit) => !testOf(limit)(sizes, sizes));
}

/** Throws the limits that an array of given sizes breaks. */
export function checkSizes(array: FpgaArray, sizes: number[], source?: Span): void {
  const problems = brokenLimits(array, sizes).map(({ small, large, text }): Problem => {
    const [own, most] = [small, large].map((term) => formatCount(nearWhole(compiled(term, SIZE_VARIABLES)(sizes)), 3));
    return {
      severity: 'error',
      code: 'fpga',
      message: `The array breaks ${text}: ${own} is more than ${most}. Change its sizes, or leave some open.`,
      source,
    };
  });
  if (problems.length > 0) throw new InputError(problems);
}

/** The arrays that a search may choose from. */
export class Shapes {
  readonly low: number[];
  readonly high: number[];
  private readonly tests: Test[];

  /** No size passes the longest loop that it, or its partner in the kernel or the output, has in any layer. */
  constructor(
    private readonly array: FpgaArray,
    demand: Demand,
    private readonly source?: Span,
  ) {
    const longest = (...loops: number[]): number =>
      Math.max(1, ...demand.terms.flat().flatMap(({ job }) => loops.map((d) => job.bounds[d])));
    const useful = [longest(0), longest(1), longest(2, 3), longest(2, 3), longest(4, 5), longest(4, 5), MOST_PES];
    this.tests = array.limits.map(testOf);
    this.low = SIZES.map((_, d) => array.sizes[d] ?? 1);
    this.high = SIZES.map((_, d) => array.sizes[d] ?? Math.max(useful[d], MOST_PES));
    for (const d of [PES, ...SIZES.keys()]) {
      if (!this.allows(this.low, this.high)) this.refuse();
      while (this.low[d] < this.high[d] && !this.allows(this.low, this.high.with(d, this.low[d]))) this.low[d]++;
      this.high[d] = this.largest(d, [...this.low], this.high);
    }
    // A size that is given, or that a limit raises, takes its partner along.
    for (const d of SIZES.keys())
      this.high[d] = Math.min(this.high[d], Math.max(useful[d], this.low[d], d > 1 && d < PES ? this.low[d ^ 1] : 1));
  }

  private allows(low: number[], high: number[]): boolean {
    for (const test of this.tests) if (!test(low, high)) return false;
    return true;
  }

  /** The largest value along `d` above which the ranges hold no array. */
  private largest(d: number, low: number[], high: number[]): number {
    const first = low[d];
    let [from, to] = [first, high[d]];
    while (from < to) {
      low[d] = Math.ceil((from + to) / 2);
      if (this.allows(low, high)) from = low[d];
      else to = low[d] - 1;
    }
    low[d] = first;
    return from;
  }

  refuse(): never {
    const broken = this.array.limits.filter((_, i) => !this.tests[i](this.low, this.high));
    const texts = (broken.length > 0 ? broken : this.array.limits).map(({ text }) => text).join('; ');
    const which = ['all these limits together', 'this limit and the others'][broken.length] ?? 'these limits';
    const message = `No array keeps within ${which}: ${texts}. Loosen one, or take a larger device.`;
    const source = broken.find((limit) => limit.source?.uri === this.source?.uri)?.source ?? this.source;
    throw new InputError([{ severity: 'error', code: 'infeasible', message, source }]);
  }

  /** Each shape with the most PEs that fit, since more never slow a layer. It ends once `visit` says so. */
  each(visit: (sizes: number[]) => boolean): void {
    const [low, high] = [[...this.low], [...this.high]];
    const descend = (d: number): boolean => {
      if (d === PES) {
        const sizes = low.with(PES, this.largest(PES, low, high));
        while (sizes[PES] >= low[PES] && !this.allows(sizes, sizes)) sizes[PES]--;
        return sizes[PES] >= low[PES] && visit(sizes);
      }
      let isOver = false;
      for (; !isOver && low[d] <= this.high[d]; low[d]++) {
        high[d] = this.high[d];
        if (!this.allows(low, high)) break;
        high[d] = low[d];
        isOver = this.allows(low, high) && descend(d + 1);
      }
      [low[d], high[d]] = [this.low[d], this.high[d]];
      return isOver;
    };
    descend(0);
  }
}

export interface Ranking {
  /** The best by the estimate and the best by the floor, each from the best down. */
  byEstimate: Candidate[];
  byFloor: Candidate[];
  count: number;
  isComplete: boolean;
}

/** Keeps `most` arrays in each order. Of two that tie, the one with fewer DSP slices comes first. */
export function rankShapes(shapes: Shapes, demand: Demand, array: FpgaArray, most: number, budget: Budget): Ranking {
  const dsps = compiled(array.dsps, SIZE_VARIABLES);
  const ranking: Ranking = { byEstimate: [], byFloor: [], count: 0, isComplete: true };
  const offer = (
    list: Candidate[],
    own: Candidate,
    first: 'estimate' | 'floor',
    second: 'estimate' | 'floor',
  ): void => {
    const isBefore = (other: Candidate): boolean =>
      (own[first] - other[first] || own[second] - other[second] || dsps(own.sizes) - dsps(other.sizes)) < 0;
    if (list.length === most && !isBefore(list[most - 1])) return;
    let [from, to] = [0, list.length];
    while (from < to) {
      const middle = (from + to) >> 1;
      if (isBefore(list[middle])) to = middle;
      else from = middle + 1;
    }
    list.splice(from, 0, own);
    list.length = Math.min(list.length, most);
  };
  shapes.each((sizes) => {
    const candidate = candidateOf(demand, array, sizes);
    offer(ranking.byEstimate, candidate, 'estimate', 'floor');
    offer(ranking.byFloor, candidate, 'floor', 'estimate');
    ranking.count++;
    budget.spent++;
    return !(ranking.isComplete = !budget.exhausted);
  });
  return ranking.count > 0 ? ranking : shapes.refuse();
}
