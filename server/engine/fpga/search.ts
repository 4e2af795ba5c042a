// Chooses the array and each layer's factors.
import type { Factors, FpgaArray, FpgaMethod } from '../../../language/model/fpga.js';
import { fail, type Span } from '../../../language/model/problem.js';
import type { Budget } from '../search/budget.js';
import { floorCycles } from './estimates.js';
import type { Solver } from './geometric.js';
import { keyOf, type Job } from './loops.js';
import { relaxedFactors, relaxedSizes } from './relaxation.js';
import { LayerScheduler, type Schedule } from './schedules.js';
import { candidateOf, meanOf, rankShapes, Shapes, termsOf, type Candidate, type Demand } from './shapes.js';
import { cyclesOf, machineOf, tileOf, type Machine } from './tile.js';

export interface Question {
  array: FpgaArray;
  method: FpgaMethod;
  /** By workload. */
  jobs: Job[][];
  weights: number[];
  isGeometric: boolean;
  written: Map<Job, { factors: Factors }>;
  divides: boolean;
  /** Paid once by each layer. */
  startupCycles: number;
  source?: Span;
}

/** An array that was looked at. It has no cycles if it was given up as slower than an earlier one. */
export interface Tried extends Candidate {
  cycles?: number;
}

export interface Answer {
  sizes: number[];
  factors: Map<Job, Factors>;
  cycles: number;
  /** No array and schedule in the space is below this. */
  floor: number;
  tried: Tried[];
  /** With an open array: how many shapes were estimated, and the least estimate. */
  estimated?: { shapes: number; cycles: number };
  relaxation?: { relaxedCycles?: number; rounding: number; enumerated: string[] };
}

export function demandOf({ jobs, array, weights, isGeometric, startupCycles }: Question): Demand {
  return {
    terms: jobs.map((own) => termsOf(own, array)),
    weights,
    isGeometric,
    startups: jobs.map(({ length }) => length * startupCycles),
  };
}

function unschedulable({ layer }: Job, source?: Span): never {
  const message = `The array cannot run ${layer.name}: no tile of it fits the buffers and largestCount. Split the layer, or raise those.`;
  fail('infeasible', message, source);
}

type ScheduleFor = (job: Job, machine: Machine, cutoff: number) => Schedule | undefined;

/** Each layer's factors and the mean cycles, unless those cannot be below `cutoff`. */
function scheduleAll(
  question: Question,
  demand: Demand,
  sizes: number[],
  scheduleFor: ScheduleFor,
  cutoff = Infinity,
): Pick<Answer, 'factors' | 'cycles'> | undefined {
  const machine = machineOf(question.array, sizes);
  const factors = new Map<Job, Factors>();
  const totals = [...demand.startups];
  const open = new Map<string, { jobs: Job[]; passes: number[]; floor: number }>();
  for (const [i, jobs] of question.jobs.entries()) {
    for (const job of jobs) {
      const own = question.written.get(job)?.factors;
      const least = own ? cyclesOf(tileOf(job, machine, own)) : floorCycles(job, sizes, machine.pes, machine);
      totals[i] += job.passes * least;
      if (own) factors.set(job, own);
      else {
        const like = open.get(keyOf(job)) ?? { jobs: [], passes: totals.map(() => 0), floor: least };
        like.jobs.push(job);
        like.passes[i] += job.passes;
        open.set(keyOf(job), like);
      }
    }
  }
  for (const { jobs, passes, floor } of open.values()) {
    if (meanOf(demand, totals) >= cutoff) return undefined;
    const schedule = scheduleFor(
      jobs[0],
      machine,
      totals.length > 1 ? Infinity : floor + (cutoff - totals[0]) / passes[0],
    );
    if (!schedule) return cutoff < Infinity ? undefined : unschedulable(jobs[0], question.source);
    for (const job of jobs) factors.set(job, schedule.factors);
    for (const [i, count] of passes.entries()) totals[i] += count * (schedule.cycles - floor);
  }
  const cycles = meanOf(
    demand,
    totals.map((total, i) => Math.round(total - demand.startups[i]) + demand.startups[i]),
  );
  return cycles < cutoff ? { factors, cycles } : undefined;
}

/** Estimates every array, and schedules the best by the estimate and the best by the floor in turns. */
export function enumerate(question: Question, budget: Budget): Answer {
  const [{ array, method, source }, demand] = [question, demandOf(question)];
  const { byEstimate, byFloor, count, isComplete } = rankShapes(
    new Shapes(array, demand, source),
    demand,
    array,
    method.shapes + 1,
    budget,
  );
  const turns = new Set(byEstimate.flatMap((own, i) => [own, byFloor[i]]));
  const scheduler = new LayerScheduler(budget, question.divides);
  const tried: Tried[] = [];
  let best: Pick<Answer, 'sizes' | 'factors' | 'cycles'> | undefined;
  for (const candidate of turns) {
    if (best && (tried.length === method.shapes || budget.isStopped())) break;
    if (best && candidate.floor >= best.cycles) continue;
    const found = scheduleAll(question, demand, candidate.sizes, (...own) => scheduler.best(...own), best?.cycles);
    if (found) best = { ...found, sizes: candidate.sizes };
    tried.push({ ...candidate, cycles: found?.cycles });
  }
  const isSettled = ({ sizes }: Candidate): boolean => !budget.interrupted && tried.some((own) => own.sizes === sizes);
  return {
    ...best!,
    floor: isComplete ? Math.min(best!.cycles, byFloor.find((own) => !isSettled(own))?.floor ?? Infinity) : 0,
    tried,
    estimated:
      array.sizes.includes(undefined) && isComplete ? { shapes: count, cycles: byEstimate[0].estimate } : undefined,
  };
}

/** The paper's search. A layer for which it finds nothing, or has no time left, is enumerated. */
export function relax(question: Question, budget: Budget, solver: Solver): Answer {
  const [{ array, method, source }, demand] = [question, demandOf(question)];
  const shapes = new Shapes(array, demand, source);
  const { byFloor, isComplete } = rankShapes(shapes, demand, array, 1, budget);
  const whileTime: Solver = (program, limits) =>
    budget.isStopped() ? undefined : solver(program, { ...limits, isStopped: () => budget.isStopped() });
  const isOpen = array.sizes.includes(undefined);
  const chosen = isOpen ? relaxedSizes(whileTime, shapes, demand, array, method.rounding) : undefined;
  if (isOpen && !chosen && !budget.interrupted)
    fail(
      'infeasible',
      'No array lies near the relaxed optimum. Raise rounding, or use "solver = enumeration".',
      source,
    );
  const sizes = chosen?.result ?? byFloor[0].sizes;
  const relaxation = {
    relaxedCycles: chosen?.relaxedCycles,
    rounding: chosen?.rounding ?? method.rounding,
    enumerated: [] as string[],
  };
  const scheduler = new LayerScheduler(budget, question.divides);
  const found = scheduleAll(question, demand, sizes, (job, machine) => {
    const own = relaxedFactors(whileTime, job, machine, method.rounding);
    if (!own) {
      relaxation.enumerated.push(job.layer.name);
      return scheduler.best(job, machine);
    }
    budget.spent += own.solves;
    relaxation.rounding = Math.max(relaxation.rounding, own.rounding);
    return { factors: own.result, cycles: cyclesOf(tileOf(job, machine, own.result)) };
  })!;
  const tried = [{ ...candidateOf(demand, array, sizes), cycles: found.cycles }];
  return { ...found, sizes, floor: isComplete ? Math.min(found.cycles, byFloor[0].floor) : 0, tried, relaxation };
}
