// An array of PEs on an FPGA: its sizes, and each layer's factors.
import { sum } from '../../../language/model/arithmetic.js';
import { formatCount } from '../../../language/model/figures.js';
import type { FpgaMethod, WrittenFactors } from '../../../language/model/fpga.js';
import { attempt, attemptAll, choices, fail, InputError, type Problem } from '../../../language/model/problem.js';
import type { Study } from '../../../language/model/study.js';
import type { NotCosted } from '../../../language/model/workload.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { rounded } from '../report/layer-report.js';
import type { FpgaWorkload, Report, SearchReport } from '../report/report.js';
import { Budget } from '../search/budget.js';
import { jobsOf, type Job } from './loops.js';
import { layerOf, shapeOf, workloadReport } from './report.js';
import { demandOf, enumerate, relax, type Answer, type Question } from './search.js';
import { checkSizes, Shapes } from './shapes.js';
import { faultsOf, machineOf } from './tile.js';

const MOST_NAMED = 5;

interface Resolved extends Question {
  /** One for each workload. */
  studies: Study[];
  written: Map<Job, WrittenFactors>;
  notCosted: NotCosted[];
}

/** The written factors by layer, checked against the array. */
function writtenOn(study: Study, method: FpgaMethod, jobs: Job[], notCosted: NotCosted[]): Map<Job, WrittenFactors> {
  const array = study.designs[0].hardware.fpga!;
  const written = new Map<Job, WrittenFactors>();
  const mentions = method.written.flatMap((block) => block.layers.map((name) => ({ block, ...name })));
  attemptAll(mentions, ({ block, text, source }) => {
    const job = jobs.find(({ layer }) => layer.name === text);
    const host = jobs.find(({ folded }) => folded.includes(text));
    const why = host
      ? `it is done to the results of ${host.layer.name}`
      : notCosted.find(({ name }) => name === text)?.reason;
    if (why) fail('fpga', `${text} takes no factors, as ${why}. Remove it.`, source);
    if (!job)
      fail(
        'unknown-name',
        `There is no layer ${text}. ${choices(
          text,
          jobs.map(({ layer }) => layer.name),
        )}`,
        source,
      );
    if (written.has(job)) fail('mapped-twice', `${text} has factors already. Remove one.`, source);
    written.set(job, block);
    const problems = faultsOf(job, machineOf(array, array.sizes as number[]), block.factors).map(
      ({ code, level, message }): Problem => ({
        severity: 'error',
        code,
        message: `${text} ${message}`,
        source: (level && block.levelSources[level]) ?? source,
      }),
    );
    if (problems.length > 0) throw new InputError(problems);
  });
  const missing = jobs.filter((job) => !written.has(job)).map(({ layer }) => layer.name);
  if (missing.length > 0 && !method.isAuto) {
    const more = missing.length > MOST_NAMED ? ` and ${missing.length - MOST_NAMED} more` : '';
    const message = `There are no factors for ${missing.slice(0, MOST_NAMED).join(', ')}${more}. Add "layers NAME { T = […] … }", or "auto" to search for them.`;
    fail('incomplete', message, study.source);
  }
  return written;
}

function resolve(study: Study): Resolved {
  const [method, [{ variant, ...design }]] = [study.method as FpgaMethod, study.designs];
  const array = design.hardware.fpga!;
  const studies = (study.mix ?? [variant ?? study]).map(({ workload, workloadParameters }, i): Study => {
    return {
      ...study,
      name: i === 0 ? study.name : `${study.name}_${i + 1}`,
      workload,
      workloadParameters,
      designs: [design],
    };
  });
  const parts = studies.map(({ workload }) => {
    const own = jobsOf(workload, array.depths, method.batchNorm);
    if (own.jobs.length > 0) return own;
    const reason = own.notCosted.at(0)?.reason ?? 'it has none';
    return fail(
      'fpga',
      `No layer of ${workload.name} runs on the array, as ${reason}. Take another workload or accelerator.`,
      study.source,
    );
  });
  if (!array.sizes.includes(undefined)) checkSizes(array, array.sizes as number[], study.source);
  return {
    array,
    method,
    studies,
    jobs: parts.map(({ jobs }) => jobs),
    weights: study.mix?.map(({ weight }) => weight) ?? [1],
    isGeometric: study.settings.mean === 'geometric',
    written: writtenOn(study, method, parts[0].jobs, parts[0].notCosted),
    notCosted: parts.flatMap(({ notCosted }) => notCosted),
    divides: study.settings.tiles === 'dividing' && method.solver === 'enumeration',
    startupCycles: design.hardware.startupCycles,
    source: study.source,
  };
}

function searchOf(
  question: Resolved,
  { cycles, floor, estimated, relaxation, tried }: Answer,
  budget: Budget,
): SearchReport {
  const { array, divides, jobs, isGeometric } = question;
  const proven = floor >= cycles;
  const factors = divides ? 'factors with T·P·Q = ⌈L / (S·F)⌉' : 'factors that cover the loops';
  const arrays = !array.sizes.includes(undefined)
    ? 'the array given'
    : estimated
      ? `${formatCount(estimated.shapes)} shapes, each with the most PEs that fit`
      : 'the arrays within the limits';
  const isPartial = estimated && !proven && !budget.interrupted;
  return {
    objective: jobs.length > 1 ? `${isGeometric ? 'geometric ' : ''}mean latency` : 'latency',
    value: rounded(cycles),
    lowerBound: rounded(floor),
    gap: floor > 0 ? rounded(cycles / floor - 1) : null,
    proven,
    stopped: proven ? undefined : budget.interrupted ? 'interrupted' : relaxation ? 'heuristic' : 'budget',
    evaluations: budget.spent,
    strategy: relaxation ? 'relaxation' : 'exact',
    space: `all ${factors}, on ${arrays}${isPartial ? `; proven best on the ${tried.length} scheduled, and a higher "shapes" schedules more` : ''}`,
    distinctLayers: sum(demandOf(question).terms.map(({ length }) => length)),
    designs: 1,
    infeasible: [],
  };
}

function schedule(study: Study, { simulate, shouldStop, solver }: ScheduleOptions): Report {
  const question = resolve(study);
  const { array, method, studies, written } = question;
  const budget = new Budget(Infinity, shouldStop);
  if (method.isAuto && method.solver === 'relaxation' && !solver)
    throw new Error('The relaxation was started without its solver.');
  const answer = !method.isAuto
    ? undefined
    : method.solver === 'relaxation'
      ? relax(question, budget, solver!)
      : enumerate(question, budget);
  const sizes = answer?.sizes ?? (array.sizes as number[]);
  const workloads = question.jobs.map((jobs, i): FpgaWorkload => {
    const layers = jobs.map((job) =>
      layerOf(job, question, sizes, answer?.factors.get(job) ?? written.get(job)!.factors, simulate, written.get(job)),
    );
    const [cycles, theoretical] = [
      sum(layers.map((own) => own.cycles)),
      sum(layers.map((own) => own.theoreticalCycles)),
    ];
    const [{ name }, weight] = [studies[i].workload, rounded(question.weights[i])];
    return {
      name,
      weight,
      cycles,
      theoreticalCycles: rounded(theoretical),
      normalisedLatency: rounded(cycles / theoretical),
      layers,
    };
  });
  const reports = studies.map((own, i) => workloadReport(own, question.jobs[i], workloads[i].layers, sizes, simulate));
  const { dataBits, busBits, depths, deviceDsps, deviceBlockRams } = array;
  return {
    ...reports[0],
    notCosted: [...reports.flatMap(({ notCosted }) => notCosted), ...question.notCosted],
    violations: reports.flatMap(({ violations }) => violations),
    mapping: reports.map(({ mapping }) => mapping).join('\n'),
    method: {
      kind: 'fpga',
      template: { ...shapeOf(array, sizes), dataBits, busBits, depths, deviceDsps, deviceBlockRams },
      workloads,
      tried: (answer?.tried ?? []).map(({ sizes: own, estimate, floor, cycles }) => ({
        ...shapeOf(array, own),
        estimateCycles: rounded(estimate),
        floorCycles: rounded(floor),
        cycles: cycles && rounded(cycles),
      })),
      estimated: answer?.estimated,
      relaxation: answer?.relaxation,
    },
    search: answer && searchOf(question, answer, budget),
  };
}

/** Of a sweep, one design that works is enough. */
function check(study: Study): void {
  const problems: Problem[] = [];
  const works = study.designs.some((design) =>
    attempt(problems, () => {
      const question = resolve({ ...study, designs: [design] });
      return new Shapes(question.array, demandOf(question), study.source);
    }),
  );
  if (!works) throw new InputError(study.designs.length > 1 ? problems.slice(0, 1) : problems);
}

export const fpgaScheduler: Scheduler = { check, schedule };
