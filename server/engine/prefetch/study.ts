// DRAM scheduling, after Cai et al., SoMa: Identifying, Exploring, and Understanding the DRAM Communication Scheduling
// Space for DNN Accelerators.
import { sum } from '../../../language/model/arithmetic.js';
import type { PrefetchMethod } from '../../../language/model/prefetch.js';
import { fail, type Problem, type Span } from '../../../language/model/problem.js';
import { workloadOn, type Design, type Requirement, type Study } from '../../../language/model/study.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { formatFigure, mappingGoal, objectiveName, objectiveValue, steeringObjective } from '../explore/objectives.js';
import { plainReport } from '../explore/plain-report.js';
import { satisfies, totalFigure, upperLimit } from '../mapper/requirements.js';
import { rounded } from '../report/layer-report.js';
import type { Figures, Report, SearchReport } from '../report/report.js';
import { Budget } from '../search/budget.js';
import { TOLERANCE, type Cost } from '../search/frontier.js';
import { seeded } from '../search/random.js';
import { compulsoryCost } from './bounds.js';
import { constructTraffic } from './construct.js';
import { searchConstructively } from './constructive.js';
import { checkRoom, failOnDeadlock, lateTransfers } from './faults.js';
import { figuresOf, prefetchReport } from './figures.js';
import type { Timed } from './listing.js';
import { networkOf } from './network.js';
import { platformOf } from './platform.js';
import { peakOf, Programs, type Program } from './program.js';
import { replay } from './replay.js';
import { Space } from './space.js';
import { sizesOf } from './tiles.js';
import { doubleBuffered, levelsOf, timesOf, type Traffic } from './timing.js';
import { searchInTwoStages, searchLikeCocco } from './two-stage.js';
import { bodyOf, groupsOf, Naming, trafficOf } from './written.js';

/** A schedule that breaks a limit scores this many times worse, and more the further it is off. */
const PENALTY = 1000;
const MOST_CONVERGENCE_POINTS = 200;

const SPACES: Record<PrefetchMethod['search'], string> = {
  constructive: 'orders, cuts and tiling numbers, with the prefetching built for each',
  twoStage: 'orders, cuts and tiling numbers, and then the order and limits of the transfers',
  cocco: 'orders and DRAM cuts, with double buffering',
};

const methodOf = ({ method }: Study): PrefetchMethod => method as PrefetchMethod;
const isSearch = ({ tree }: Study): boolean => tree.length === 1 && tree[0].kind === 'auto' && !tree[0].layer;

export function programsOf(study: Study, design: Design = study.designs[0]): Programs {
  const { workload } = workloadOn(study, design);
  if (workload.layers.length === 0) fail('incomplete', `${workload.name} has no layers. Add one.`, study.source);
  const goal = mappingGoal(design.objectives);
  const aim = typeof goal === 'string' ? {} : { weights: [goal, goal] as [typeof goal, typeof goal] };
  const platform = platformOf(workload, design.hardware, study.settings, aim);
  for (const { source } of study.constraints)
    fail('type', '"schedule = prefetch" takes no constraints on loops or keeps. Remove this.', source);
  const memories = [platform.dram.path, platform.buffer.path];
  for (const { figure, source } of design.requirements) {
    if (figure.scope === 'memory' && !memories.includes(figure.memory))
      fail('type', `"schedule = prefetch" has figures only for ${memories.join(' and ')}. Remove this.`, source);
  }
  return new Programs(networkOf(workload), platform);
}

/** What a search, or `transfers { auto }`, may use of the buffer. */
function roomOf({ platform: { buffer } }: Programs, { requirements }: Design): number {
  const peaks = requirements.map((own) => (own.relation === '<' ? { ...own, limit: own.limit - 1 } : own));
  const limit = upperLimit(peaks, (own) => own.scope === 'memory' && own.memory === buffer.path && own.name === 'peak');
  return Math.min(buffer.sizeBits, limit);
}

function timedOf(
  programs: Programs,
  program: Program,
  traffic: Traffic,
  layerSources: (Span | undefined)[],
  transferSources: (Span | undefined)[] = [],
): Timed {
  const naming = new Naming(programs.network, program);
  const own = { programs, program, naming, traffic, levels: levelsOf(program, traffic), layerSources, transferSources };
  const times = timesOf(program, traffic);
  if ('waiting' in times) failOnDeadlock(own, times);
  checkRoom(own, programs.platform.buffer.sizeBits);
  return { ...own, times };
}

/** With `isQuick` the tiles are not costed, which still shows every fault of the text. */
function written(study: Study, programs: Programs, isQuick = false): Timed {
  const { network, platform } = programs;
  const [groups, layerSources] = groupsOf(programs, study.tree, study.source);
  const program = programs.of(groups);
  const peakBits = peakOf(program.leastBits);
  if (isQuick || peakBits > platform.buffer.sizeBits) program.cycles = program.tiles.map(() => 1);
  else {
    const refused = programs.cost(program);
    if (refused) {
      const message = platform.costs.refusal(network.nodes[refused.layer].layer, sizesOf(refused.ranks));
      fail('incomplete', message, layerSources[refused.layer]);
    }
  }
  const { transfers } = methodOf(study);
  if (transfers === 'auto') {
    const roomBits = Math.max(peakBits, roomOf(programs, study.designs[0]));
    const traffic = peakBits > platform.buffer.sizeBits ? doubleBuffered(program) : constructTraffic(program, roomBits);
    return timedOf(programs, program, traffic, layerSources);
  }
  const [traffic, sources] = trafficOf(new Naming(network, program), program, transfers);
  return timedOf(programs, program, traffic, layerSources, sources);
}

function objectiveOf(study: Study): { name: string; valueOf(cost: Cost): number } {
  const [{ objectives, hardware }] = study.designs;
  const { exponents } = methodOf(study);
  if (exponents) {
    const [n, m] = exponents;
    return { name: `energy^${n} × latency^${m}`, valueOf: (cost) => cost.energyPj ** n * cost.latencyCycles ** m };
  }
  const goal = mappingGoal(objectives);
  const objective = steeringObjective(goal === 'front' ? [] : objectives);
  return {
    name: objectiveName(objective),
    valueOf: (cost) => objectiveValue(objective, { ...cost, areaMm2: hardware.areaMm2 }),
  };
}

function searched(study: Study, programs: Programs, options: ScheduleOptions): [Timed, SearchReport] {
  const [design] = study.designs;
  const { search: strategy, effort } = methodOf(study);
  const { name, valueOf } = objectiveOf(study);
  const scoreOf = (cost: Cost): number =>
    design.requirements.reduce(
      (score, own) => {
        if (own.figure.scope !== 'total') return score;
        const value = totalFigure(own.figure.name, { ...cost, areaMm2: design.hardware.areaMm2 });
        return satisfies(own, value) ? score : score * PENALTY * Math.max(value / own.limit, own.limit / value) ** 4;
        // The last term breaks ties, as when only energy counts.
      },
      valueOf(cost) * (1 + 1e-12 * Math.log1p(cost.latencyCycles)) + Number.MIN_VALUE * cost.latencyCycles,
    );
  const budget = new Budget(strategy === 'constructive' ? study.settings.budget : Infinity, options.shouldStop);
  const space = new Space(programs, roomOf(programs, design), scoreOf, budget, seeded(study.settings.seed));
  const least = compulsoryCost(programs);
  if (strategy === 'constructive') searchConstructively(space, effort, valueOf(least));
  else (strategy === 'cocco' ? searchLikeCocco : searchInTwoStages)(space, effort);
  const { program, traffic, cost } = space.best!;
  const proven = valueOf(cost) <= valueOf(least) * (1 + TOLERANCE);
  // With several objectives the search is for their product, and the report is of the first.
  const isSeveral = design.objectives.length > 1;
  const [value, lowerBound] = [cost, least].map((own) =>
    isSeveral ? objectiveValue(design.objectives[0], { ...own, areaMm2: design.hardware.areaMm2 }) : valueOf(own),
  );
  const stride = Math.ceil(space.convergence.length / MOST_CONVERGENCE_POINTS);
  const search: SearchReport = {
    objective: isSeveral ? design.objectives.map(objectiveName).join(', ') : name,
    value: rounded(value),
    lowerBound: rounded(Math.min(value, lowerBound)),
    gap: proven ? 0 : valueOf(least) > 0 ? rounded(valueOf(cost) / valueOf(least) - 1) : null,
    floor: { energyPj: rounded(least.energyPj), latencyCycles: least.latencyCycles },
    proven,
    evaluations: budget.spent,
    strategy,
    space: SPACES[strategy],
    stopped: proven ? undefined : budget.interrupted ? 'interrupted' : 'heuristic',
    distinctLayers: programs.network.nodes.length,
    convergence: space.convergence.filter((_, i, all) => i % stride === 0 || i === all.length - 1),
    designs: 1,
    infeasible: [],
  };
  return [timedOf(programs, program, traffic, []), search];
}

/** Limits other than those on totals. Here they hold for the whole schedule. */
function broken(requirements: Requirement[], figures: Figures): Problem[] {
  return requirements.flatMap((requirement): Problem[] => {
    const { figure, text, source } = requirement;
    if (figure.scope === 'total') return [];
    const { computeCycles, stallCycles, spatialUtilisation, temporalUtilisation } = figures;
    const ofMemory = ({ peakBits, energyPj, tensors }: Figures['memories'][string]): Record<string, number> => ({
      peak: peakBits,
      energy: energyPj,
      traffic: sum(Object.values(tensors).map(({ trafficBits }) => trafficBits)),
    });
    const value =
      figure.scope === 'memory'
        ? ofMemory(figures.memories[figure.memory])[figure.name]
        : { computeCycles, stallCycles, utilisation: spatialUtilisation * temporalUtilisation }[figure.name];
    const message = `The mapping has ${formatFigure(figure, value)}, which breaks ${text}. Change the mapping or the limit.`;
    return satisfies(requirement, value) ? [] : [{ severity: 'error', code: 'broken-require', message, source }];
  });
}

function schedule(study: Study, options: ScheduleOptions): Report {
  const [design] = study.designs;
  const programs = programsOf(study);
  const { network, platform } = programs;
  const [timed, search] = isSearch(study) ? searched(study, programs, options) : [written(study, programs)];
  const { program, naming, traffic } = timed;
  const method = prefetchReport(timed);
  if (!search && methodOf(study).transfers !== 'auto') method.warnings = lateTransfers(timed, roomOf(programs, design));
  let { latencyCycles } = timed.times;
  let energyPj = program.corePj + program.transferPj + design.hardware.leakagePjPerCycle * latencyCycles;
  if (options.simulate) {
    const replayed = replay(network.workload, platform, method.instructions);
    if (replayed.faults.length > 0) throw new Error(`The replay differs: ${replayed.faults.slice(0, 3).join('; ')}.`);
    ({ latencyCycles, energyPj } = replayed);
    Object.assign(method, { trafficBits: replayed.trafficBits, livePeakBits: replayed.livePeakBits });
  }
  const figures = figuresOf(timed, method, latencyCycles, energyPj);
  const report = plainReport(study, design, figures, bodyOf(programs, naming, program, traffic), options.simulate);
  report.violations.push(...broken(design.requirements, figures));
  return { ...report, method, search };
}

export const prefetchScheduler: Scheduler = {
  check(study) {
    const programs = programsOf(study);
    if (!isSearch(study) && study.designs.length === 1) written(study, programs, true);
  },
  schedule,
};
