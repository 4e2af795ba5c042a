// What the reports of both schedules in slots have in common.
import { sum } from '../../../language/model/arithmetic.js';
import { attempt, fail, InputError, type Problem } from '../../../language/model/problem.js';
import type { Design, Study } from '../../../language/model/study.js';
import { macCount } from '../../../language/model/workload.js';
import { objectiveName, objectiveValue, steeringObjective } from '../explore/objectives.js';
import { plainReport } from '../explore/plain-report.js';
import { satisfies } from '../mapper/requirements.js';
import { rounded } from '../report/layer-report.js';
import { indent } from '../report/mapping-text.js';
import type { Figures, Report, SearchReport } from '../report/report.js';
import { formatDuration } from '../report/slots-summary.js';
import type { Budget } from '../search/budget.js';
import type { Job } from './jobs.js';

export interface Totals {
  latencyCycles: number;
  /** The cycles in which the hardware is being configured. */
  configuringCycles: number;
  /** Of the tasks, and the least of any placement if that can be less. */
  energyPj: number;
  leastEnergyPj?: number;
  utilisation: number;
  bottleneck: string;
}

const LINE_WIDTH = 100;

export function slotLines(members: string[], width = LINE_WIDTH): string[] {
  const line = `slot { ${members.join(', ')} }`;
  return line.length <= width ? [line] : ['slot {', ...indent(members), '}'];
}

export function searchOf(strategy: string, space: string, value: number, least: number, budget: Budget): SearchReport {
  const [proven, stopped] = [least >= value, budget.interrupted ? 'interrupted' : 'budget'] as const;
  return {
    objective: 'latency',
    value,
    lowerBound: Math.min(value, least),
    gap: proven ? 0 : least > 0 ? rounded(value / least - 1) : null,
    proven,
    evaluations: Math.ceil(budget.spent),
    strategy,
    space,
    ...(!proven && { stopped: strategy === 'exact' ? stopped : 'heuristic' }),
    distinctLayers: 0,
    designs: 1,
    infeasible: [],
  };
}

/** The search is for latency. Another objective is bounded by the least latency and the least energy together. */
function inObjective(search: SearchReport, design: Design, figures: Figures, leastEnergyPj: number): SearchReport {
  const { areaMm2, leakagePjPerCycle } = design.hardware;
  const floor = {
    latencyCycles: search.lowerBound,
    energyPj: rounded(leastEnergyPj + leakagePjPerCycle * search.lowerBound),
  };
  const objective = steeringObjective(design.objectives);
  if (!design.objectives.includes(objective) || objective.kind === 'latency') return { ...search, floor };
  const [value, lowerBound] = [figures, floor].map((cost) => objectiveValue(objective, { ...cost, areaMm2 }));
  const proven = lowerBound >= value;
  return {
    ...search,
    objective: objectiveName(objective),
    value,
    lowerBound,
    floor,
    gap: proven ? 0 : lowerBound > 0 ? rounded(value / lowerBound - 1) : null,
    proven,
    stopped: proven ? undefined : (search.stopped ?? 'heuristic'),
  };
}

function checkRequirements({ requirements }: Design): void {
  const stray = requirements.find(({ figure }) => figure.scope !== 'total');
  if (stray) fail('type', `Slots have no ${stray.figure.name}. Limit latency, energy, power or area.`, stray.source);
}

export function slottedReport(
  study: Study,
  design: Design,
  jobs: Job[],
  { latencyCycles, configuringCycles, energyPj, leastEnergyPj = energyPj, utilisation, bottleneck }: Totals,
  body: string[],
  { search, simulate }: { search?: SearchReport; simulate?: boolean },
): Report {
  const { clockHz, leakagePjPerCycle } = design.hardware;
  const figures: Figures = {
    macs: sum(jobs.flatMap(({ tasks }) => tasks.map(({ layer }) => (layer ? macCount(layer.layer) : 0)))),
    computeCycles: latencyCycles - configuringCycles,
    latencyCycles,
    firstLoadCycles: 0,
    stallCycles: configuringCycles,
    drainCycles: 0,
    latencySeconds: rounded(latencyCycles / clockHz),
    energyPj: rounded(energyPj + leakagePjPerCycle * latencyCycles),
    computeEnergyPj: rounded(energyPj),
    memoryEnergyPj: 0,
    wireEnergyPj: 0,
    leakageEnergyPj: rounded(leakagePjPerCycle * latencyCycles),
    spatialUtilisation: rounded(utilisation),
    temporalUtilisation: rounded(1 - configuringCycles / (latencyCycles || 1)),
    bottleneck,
    memories: {},
    ports: [],
  };
  checkRequirements(design);
  const report = plainReport(study, design, figures, body, simulate);
  const violations = report.violations.map((problem) => {
    const limit = design.requirements.find(({ source }) => source === problem.source)!;
    if (limit.figure.name !== 'latency' || limit.relation.startsWith('>')) return problem;
    const remedy =
      search && !satisfies(limit, search.lowerBound)
        ? `No schedule ends before ${formatDuration(search.lowerBound, clockHz)}. Change the accelerator or the limit.`
        : 'Change the slots or the limit.';
    const message = `The last slot ends at ${formatDuration(latencyCycles, clockHz)}, which misses ${limit.text}. ${remedy}`;
    return { ...problem, message };
  });
  return { ...report, violations, search: search && inObjective(search, design, figures, leastEnergyPj) };
}

/** Of a sweep, one design that works is enough. */
export function checkDesigns({ designs }: Study, check: (design: Design) => unknown): void {
  let problems: Problem[] = [];
  checkRequirements(designs[0]);
  if (!designs.some((design) => attempt((problems = []), () => [check(design)]))) throw new InputError(problems);
}
