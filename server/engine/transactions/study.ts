// Tasks on processors, buses and memories.
import { formatCount } from '../../../language/model/figures.js';
import { attempt, fail, InputError, type Problem } from '../../../language/model/problem.js';
import { workloadOn, type Design, type Objective, type Study } from '../../../language/model/study.js';
import { quotePath } from '../../../language/model/text.js';
import { hasSlowCosts, type TransactionsMethod } from '../../../language/model/transactions.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { objectiveName, objectiveValue } from '../explore/objectives.js';
import { plainReport } from '../explore/plain-report.js';
import { satisfies, totalFigure } from '../mapper/requirements.js';
import { rounded } from '../report/layer-report.js';
import type { Report } from '../report/report.js';
import { applicationOf } from './application.js';
import { deadlocksOf, waitingOf } from './deadlock.js';
import { Placements, type Placed } from './deployment.js';
import { runTransactions } from './engine.js';
import { Executions } from './execution.js';
import type { RunOptions } from './outcome.js';
import { figuresOf, methodReportOf } from './report.js';
import { balanced, searchPlacements } from './search.js';
import { stepCycles } from './stepping.js';

/** Without a `budget`, a search simulates about so many transactions, in no more than so many placements. */
const SEARCH_TRANSACTIONS = 30_000_000;
const SEARCH_SAMPLES = [50, 20_000];
const MOST_FRONT_POINTS = 50;

const methodOf = (study: Study): TransactionsMethod => study.method as TransactionsMethod;
const runOptionsOf = (study: Study): RunOptions => ({
  ...methodOf(study),
  seed: study.settings.seed,
  source: study.source,
});

function placementsOf(study: Study, design: Design, shouldStop?: () => boolean): Placements {
  const [{ hardware, requirements }, { pins, runs }] = [design, methodOf(study)];
  const partial = requirements.find(({ figure }) => figure.scope !== 'total');
  if (partial) fail('type', 'Tasks on processors have only totals, such as latency. Remove this.', partial.source);
  const application = applicationOf(workloadOn(study, design).workload, hardware.clockHz, runs);
  return new Placements(application, hardware.platform!, pins, new Executions(hardware, study.settings, shouldStop));
}

const deviceText = (name: string): string => name.replace(/^[^[]+/, quotePath);

/** The lines of a mapping that gives this placement. */
function bodyOf(study: Study, { platform, application }: Placements, placed: Placed[]): string[] {
  const { lines, pins } = methodOf(study);
  const isHost = (text: string): boolean => platform.processors.some(({ name, path }) => [name, path].includes(text));
  const stores = pins.flatMap(({ subjects, target, via }) => {
    const own = subjects.filter(({ text }) => !isHost(target.text) || application.queues.some((q) => q.name === text));
    const route = via.length > 0 ? ` via ${via.map(({ text }) => deviceText(text)).join(', ')}` : '';
    return own.map(({ text }) => `place ${quotePath(text)} on ${deviceText(target.text)}${route}`);
  });
  const tasks = placed.map(({ name, processor, priority }, i) => {
    const own = priority > 0 || application.tasks[i].attributes.priority ? ` { priority = ${priority} }` : '';
    return `place ${quotePath(name)} on ${deviceText(platform.processors[processor].name)}${own}`;
  });
  return [...lines, ...tasks, ...stores];
}

function reportOf(study: Study, placements: Placements, placed: Placed[], options: ScheduleOptions): Report {
  const [[design], deployment, { simulate }] = [study.designs, placements.deploy(placed), options];
  const shouldStop = (): boolean => options.shouldStop?.(0) ?? false;
  const outcome = (simulate ? stepCycles : runTransactions)(deployment, { ...runOptionsOf(study), shouldStop });
  const figures = figuresOf(design.hardware, deployment, outcome);
  const report = plainReport(study, design, figures, bodyOf(study, placements, placed), simulate);
  const method = methodReportOf(placements, deployment, outcome);
  return { ...report, violations: [...deadlocksOf(method.waiting), ...report.violations], method };
}

interface Candidate {
  placed: Placed[];
  /** The objectives' values, and the latency to break ties. */
  values: number[];
}

function explore(study: Study, placements: Placements, { simulate, shouldStop }: ScheduleOptions): Report {
  const [[{ hardware, requirements, objectives: written }], method] = [study.designs, methodOf(study)];
  const objectives: Objective[] = method.hasGoal ? written : [{ kind: 'latency' }];
  const [options, problems] = [{ ...runOptionsOf(study), traceLength: 0 }, [] as Problem[]];
  let [front, evaluations, transactions] = [[] as Candidate[], 0, 0];
  const costOf = (placed: Placed[]): number => {
    evaluations++;
    const deployment = attempt(problems, () => placements.deploy(placed));
    if (!deployment) return Infinity;
    const outcome = runTransactions(deployment, options);
    transactions = outcome.tasks.reduce((sum, own) => sum + own.transactions, -outcome.skipped);
    const totals = { ...figuresOf(hardware, deployment, outcome), areaMm2: hardware.areaMm2 };
    if (waitingOf(deployment, outcome).some(({ isDeadlocked }) => isDeadlocked)) return Infinity;
    const values = [...objectives.map((own) => objectiveValue(own, totals)), totals.latencyCycles];
    const isAllowed = requirements.every(
      (own) => own.figure.scope !== 'total' || satisfies(own, totalFigure(own.figure.name, totals)),
    );
    // One that breaks a limit still shows annealing the way.
    if (!isAllowed) return 2 * (values[0] || totals.latencyCycles);
    const covers = (a: number[], b: number[]): boolean =>
      objectives.length > 1 ? objectives.every((_, i) => a[i] <= b[i]) : (a[0] - b[0] || a[1] - b[1]) <= 0;
    if (!front.some((own) => covers(own.values, values)))
      front = [...front.filter((own) => !covers(values, own.values)), { placed, values }];
    return values[0] || totals.latencyCycles;
  };
  const first = balanced(placements);
  costOf(first);
  const affordable = Math.min(
    Math.max(SEARCH_TRANSACTIONS / (transactions || 1), SEARCH_SAMPLES[0]),
    SEARCH_SAMPLES[1],
  );
  const samples = method.hasBudget ? study.settings.budget : Math.floor(affordable);
  evaluations = 0;
  const { size, isComplete } = searchPlacements(placements, costOf, { samples, seed: study.settings.seed, shouldStop });
  if (front.length === 0) {
    if (problems.length === evaluations) throw new InputError(problems.slice(0, 1));
    const { violations } = reportOf(study, placements, first, {});
    if (violations.some(({ code }) => code === 'deadlock')) throw new InputError(violations);
    const limits = requirements.map(({ text }) => text).join(' and ');
    fail(
      'infeasible',
      `None of the ${formatCount(evaluations)} placements tried meets ${limits}. Relax that.`,
      study.source,
    );
  }
  front.sort((a, b) => a.values[0] - b.values[0]);
  const [report, value] = [reportOf(study, placements, front[0].placed, { simulate }), rounded(front[0].values[0])];
  const free = placements.options.filter(({ length }) => length > 1).length;
  report.search = {
    objective: objectives.map(objectiveName).join(', '),
    value,
    lowerBound: isComplete ? value : 0,
    gap: isComplete ? 0 : null,
    proven: isComplete,
    stopped: isComplete ? undefined : shouldStop?.(evaluations) ? 'interrupted' : 'heuristic',
    evaluations,
    strategy: size <= samples ? 'exhaustive' : 'annealing',
    space: `the ${size < 1e12 ? formatCount(size) : size.toPrecision(2)} placements of ${free} free tasks, with channels in their nearest memory unless placed`,
    distinctLayers: placements.options.length,
    designs: 1,
    infeasible: [],
  };
  if (objectives.length > 1) {
    const stride = Math.ceil(front.length / MOST_FRONT_POINTS);
    report.front = front
      .filter((_, i) => i % stride === 0)
      .map(({ placed }) => {
        const { energyPj, latencyCycles, latencySeconds, areaMm2, mapping } = reportOf(study, placements, placed, {});
        const parameters = { processors: new Set(placed.map(({ processor }) => processor)).size };
        return { parameters, energyPj, latencyCycles, latencySeconds, areaMm2, mapping };
      });
  }
  return report;
}

export const transactionsScheduler: Scheduler = {
  check(study) {
    const design = study.designs.at(-1)!;
    if (!hasSlowCosts(design.hardware, study.workload)) placementsOf(study, design);
  },
  schedule(study, options) {
    const placements = placementsOf(study, study.designs[0], () => options.shouldStop?.(0) ?? false);
    if (study.kind === 'exploration') return explore(study, placements, options);
    return reportOf(study, placements, balanced(placements), options);
  },
};
