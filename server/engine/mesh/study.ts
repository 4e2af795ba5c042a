import type { MeshMethod } from '../../../language/model/mesh.js';
import { fail } from '../../../language/model/problem.js';
import { parametersOf, workloadOn, type Design, type Study } from '../../../language/model/study.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { mappingGoal, objectiveName, objectiveValue, steeringObjective } from '../explore/objectives.js';
import { plainReport } from '../explore/plain-report.js';
import { satisfies, totalFigure } from '../mapper/requirements.js';
import { mappingWith } from '../report/mapping-text.js';
import type { Report, SearchReport } from '../report/report.js';
import { Budget } from '../search/budget.js';
import type { Cost } from '../search/frontier.js';
import { thinned } from '../search/plans.js';
import { chipOf } from './chip.js';
import { floorOf } from './floor.js';
import { networkOf } from './network.js';
import { Placer, type Score } from './placement.js';
import { replay } from './replay.js';
import { figuresOf, meshReportOf } from './report.js';
import { planOf } from './resolve.js';
import { linesOf, scheduleOf, type Schedule } from './schedule.js';
import { searchTrees } from './search.js';
import { cutOf, leafOf, treeCount, type Cut } from './tree.js';

const MOST_FRONT_POINTS = 40;
const MOST_COUNTED_LAYERS = 400;
/** The most runs of layers that a report lists. */
const MOST_RUNS = 2_000_000;

const methodOf = ({ method }: Study): MeshMethod => method as MeshMethod;

function goalOf({ objectives, hardware: { areaMm2 } }: Design, [n, m]: MeshMethod['exponents']): [string, Score] {
  const objective = steeringObjective(objectives);
  if (n !== 1 || m !== 1) return [`energy^${n} × latency^${m}`, (energyPj, cycles) => energyPj ** n * cycles ** m];
  if (objective.kind === 'edp') return ['edp', (energyPj, cycles) => energyPj * cycles];
  return [
    objectiveName(objective),
    (energyPj, latencyCycles) => objectiveValue(objective, { energyPj, latencyCycles, areaMm2 }),
  ];
}

function placerOf(study: Study): Placer {
  const [design] = study.designs;
  const { workload } = workloadOn(study, design);
  const partial = design.requirements.find(({ figure }) => figure.scope !== 'total');
  if (partial)
    fail('mesh', 'On a mesh, only totals such as energy and latency can be required. Remove this.', partial.source);
  if (workload.layers.length === 0) fail('empty', `${workload.name} has no layers. Add one.`, study.source);
  const goal = mappingGoal(design.objectives);
  const chip = chipOf(
    workload,
    design.hardware,
    study.settings,
    typeof goal === 'string' ? {} : { weights: [goal, goal] },
  );
  return new Placer(networkOf(workload), chip, goalOf(design, methodOf(study).exponents)[1]);
}

function reportOf(study: Study, schedule: Schedule, { simulate }: ScheduleOptions): Report {
  const [design] = study.designs;
  const { network, chip } = schedule.evaluator.placer;
  const runs = schedule.segments
    .flatMap(({ leaves }) => leaves)
    .reduce((sum, { batch }) => sum + network.batch / batch, 0);
  if (runs > MOST_RUNS)
    fail('too-large', `The layers run more than ${MOST_RUNS} times. Use fewer sub-batches.`, study.source);
  const method = meshReportOf(schedule);
  if (simulate) {
    const { faults, totals } = replay(network.workload, design.hardware, chip.kinds, method);
    if (faults.length > 0) fail('mesh', `The replay fails: ${faults[0]} Please report this.`, study.source);
    Object.assign(method, totals);
  }
  return { ...plainReport(study, design, figuresOf(schedule, method), linesOf(schedule), simulate), method };
}

function spaceOf({ strategy, pattern, segmentLayers, balance }: MeshMethod): string {
  const cuts = { any: 'temporal and spatial', layerSequential: 'temporal', layerPipeline: 'spatial' }[pattern];
  if (strategy !== 'segments') return pattern === 'any' ? `trees of ${cuts} cuts` : `flat ${cuts} segments`;
  const balanced = pattern === 'layerSequential' ? '' : `, a balance of at least ${balance}`;
  return `flat ${cuts} segments of up to ${segmentLayers} layers in the workload's order, with any sub-batches${balanced}, and the split chosen for each layer`;
}

function search(study: Study, placer: Placer, options: ScheduleOptions): Report {
  const [[design], method] = [study.designs, methodOf(study)];
  const { areaMm2, clockHz } = design.hardware;
  const [objective, score] = goalOf(design, method.exponents);
  /** 1 if it meets the requirements, and far more the farther it is from that. */
  const penaltyOf = ({ energyPj, latencyCycles }: Cost): number =>
    design.requirements.reduce((penalty, own) => {
      const value = totalFigure(own.figure.name as 'edp', { energyPj, latencyCycles, areaMm2 });
      return satisfies(own, value)
        ? penalty
        : penalty * 1e6 * (Math.max(value / own.limit, own.limit / value) ** 4 || 1);
    }, 1);
  const valueOf = (cost: Cost): number => score(cost.energyPj, cost.latencyCycles) * penaltyOf(cost);
  const budget = new Budget(Infinity, options.shouldStop);
  const { best, front, isExact, convergence, samples } = searchTrees(
    placer,
    method,
    valueOf,
    study.settings.seed,
    budget,
  );
  const { tasks, batch } = placer.network;
  const scheduled = (root: Cut): Schedule =>
    scheduleOf(placer, { root, pinned: new Set() }, 'No split over the mesh fits. Use larger buffers, or more cores.');
  const leaves = tasks.map((_, layer) => leafOf(layer));
  // Where nothing was found, the leanest tree says why.
  const schedule = scheduled(best?.root ?? cutOf('temporal', batch, leaves));
  const report = reportOf(study, schedule, options);
  const value = score(report.energyPj, report.latencyCycles);
  const floor = isExact ? report : floorOf(placer);
  const lowerBound = Math.min(value, score(floor.energyPj, floor.latencyCycles));
  const unproven = method.strategy === 'segments' ? 'thinned' : 'heuristic';
  const summary: SearchReport = {
    objective,
    value,
    lowerBound,
    floor: { energyPj: floor.energyPj, latencyCycles: floor.latencyCycles },
    gap: lowerBound > 0 ? value / lowerBound - 1 : null,
    proven: isExact,
    evaluations: budget.spent,
    strategy: method.strategy,
    space: spaceOf(method),
    ...(!isExact && { stopped: budget.interrupted ? 'interrupted' : unproven }),
    distinctLayers: new Set(placer.families).size,
    ...(method.strategy !== 'segments' && { convergence: convergence.filter(([, own]) => own < 1e5 * value) }),
    designs: 1,
    infeasible: [],
  };
  Object.assign(report.method!, {
    ...(tasks.length <= MOST_COUNTED_LAYERS && { trees: String(treeCount(tasks.length)) }),
    ...(samples.length > 0 && { samples }),
  });
  if (design.objectives.length === 1) return { ...report, search: summary };
  const allowed = front.filter((point) => penaltyOf(point) === 1);
  const points = thinned(allowed, MOST_FRONT_POINTS).map(({ root, energyPj, latencyCycles }) => ({
    parameters: parametersOf(design),
    energyPj,
    latencyCycles,
    latencySeconds: latencyCycles / clockHz,
    areaMm2,
    mapping: mappingWith(study, design, linesOf(scheduled(root))),
  }));
  return { ...report, search: summary, front: points };
}

export const meshScheduler: Scheduler = {
  check(study) {
    const { network, chip } = placerOf(study);
    if (!methodOf(study).searches) planOf(network, chip.mesh, study.tree);
  },
  schedule(study, options) {
    const placer = placerOf(study);
    if (methodOf(study).searches) return search(study, placer, options);
    return reportOf(study, scheduleOf(placer, planOf(placer.network, placer.chip.mesh, study.tree)), options);
  },
};
