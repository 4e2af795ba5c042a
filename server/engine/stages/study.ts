// NPU pipelines under a bound on the period.
import { sum } from '../../../language/model/arithmetic.js';
import { significant } from '../../../language/model/figures.js';
import type { StagesMethod } from '../../../language/model/stages.js';
import type { Design, Study } from '../../../language/model/study.js';
import { quoteName } from '../../../language/model/text.js';
import { macCount, operationCount } from '../../../language/model/workload.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { objectiveName } from '../explore/objectives.js';
import { plainReport } from '../explore/plain-report.js';
import { rounded } from '../report/layer-report.js';
import { argumentsText, indent } from '../report/mapping-text.js';
import type { Figures, Parameters, PeriodPoint, Report, SearchReport, StageReport } from '../report/report.js';
import { Chain, type Stage } from './chain.js';
import { replay } from './replay.js';
import { bestOf, leastPeriod, limitsAt, planOf, searchPlans, type Plan, type Space } from './search.js';
import { explainFailure, spaceOf } from './space.js';

const CURVE_POINTS = 17;
/** The curve runs on to this multiple of a single NPU's least period, or of the bound if that is longer. */
const CURVE_REACH = 4;
const MOST_FRONT_POINTS = 200;
const LINE_WIDTH = 100;

/** The arguments that all of a plan's NPUs have, and those that tell each apart. */
function argumentsOf(
  { stages }: Plan,
  { npus, stages: written }: StagesMethod,
): { common: Parameters; own: Parameters[] } {
  const all = [...npus, ...written.flatMap((stage) => stage.npus)].map(({ design }) => design.parameters);
  const isCommon = ([name, value]: [string, unknown]): boolean => all.every((other) => other[name] === value);
  return {
    common: Object.fromEntries(Object.entries(all[0]).filter(isCommon)),
    own: stages.map(({ npu }) =>
      Object.fromEntries(Object.entries(npu.design.parameters).filter((entry) => !isCommon(entry))),
    ),
  };
}

function stageLines(parameters: Parameters, layers: string[]): string[] {
  const [head, names] = [`stage${argumentsText(parameters)}`, layers.map(quoteName)];
  const line = `${head} { ${names.join(', ')} }`;
  return line.length <= LINE_WIDTH ? [line] : [`${head} {`, ...indent(names), '}'];
}

function figuresOf({ workload }: Chain, { stages, energyPj, latencyCycles }: Plan, period: number): Figures {
  const layersOf = ({ first, end }: Stage): typeof workload.layers => workload.layers.slice(first, end);
  const computeCycles = sum(stages.map(({ cycles }) => cycles));
  const dynamicPj = sum(stages.map((stage) => stage.dynamicPj));
  const offered = sum(stages.map(({ npu, cycles }) => npu.pes * cycles));
  const slowest = stages.findIndex(({ cycles }) => stages.every((other) => other.cycles <= cycles));
  return {
    macs: sum(stages.flatMap(layersOf).map(macCount)),
    computeCycles,
    latencyCycles,
    firstLoadCycles: 0,
    stallCycles: latencyCycles - computeCycles,
    drainCycles: 0,
    latencySeconds: rounded(latencyCycles / stages[0].npu.design.hardware.clockHz),
    energyPj: rounded(energyPj),
    computeEnergyPj: rounded(dynamicPj),
    memoryEnergyPj: 0,
    wireEnergyPj: 0,
    leakageEnergyPj: rounded(period * sum(stages.map(({ leakagePjPerCycle }) => leakagePjPerCycle))),
    spatialUtilisation: rounded(Math.min(1, sum(workload.layers.map(operationCount)) / (offered || 1))),
    temporalUtilisation: rounded(computeCycles / latencyCycles),
    bottleneck: `stage ${slowest + 1}`,
    memories: {},
    ports: [],
  };
}

function reportOf(study: Study, chain: Chain, plan: Plan, period: number, simulated = false): Report {
  const { workload, method } = chain;
  const { common, own } = argumentsOf(plan, method);
  const stages = plan.stages.map(({ first, end, npu, cycles, sramBits, ...rest }, i): StageReport => {
    const layers = workload.layers.slice(first, end).map(({ name, source }, j) => {
      const cost = chain.layerCosts(npu)[first + j];
      const written = method.stages.at(i)?.layers.at(j)?.source;
      return {
        name,
        cycles: cost?.latencyCycles ?? 0,
        energyPj: rounded(cost?.energyPj ?? 0),
        source: written ?? source,
      };
    });
    return {
      parameters: own[i],
      pes: npu.pes,
      layers,
      cycles,
      sramBits,
      areaMm2: rounded(rest.areaMm2),
      energyPj: rounded(rest.dynamicPj + rest.leakagePjPerCycle * period),
      source: method.stages.at(i)?.source,
    };
  });
  const { design } = plan.stages[0].npu;
  const whole: Design = {
    ...design,
    parameters: common,
    requirements: limitsAt(design, period),
    hardware: { ...design.hardware, areaMm2: rounded(plan.areaMm2) },
  };
  const body = [
    `period = ${period} cycles`,
    ...method.lines,
    '',
    ...stages.flatMap(({ parameters, layers }) =>
      stageLines(
        parameters,
        layers.map(({ name }) => name),
      ),
    ),
  ];
  const report = plainReport(study, whole, figuresOf(chain, plan, period), body, simulated);
  const skipped = plan.stages.flatMap(({ first, end, npu }) =>
    workload.layers.slice(first, end).filter((_, j) => !chain.layerCosts(npu)[first + j]),
  );
  const reasonFor = (operations: string[]): string =>
    `no unit of ${design.hardware.name} does ${operations.join(' and ')}`;
  return {
    ...report,
    notCosted: [
      ...report.notCosted,
      ...skipped.map(({ name, op, operations }) => ({ name, op, reason: reasonFor(operations) })),
    ],
    method: { kind: 'pipeline', periodCycles: period, handover: method.handover, stages, curve: [] },
  };
}

function pointOf(plans: Plan[]): PeriodPoint['pipeline'] {
  if (plans.length === 0) return undefined;
  const { stages, scores, areaMm2, energyPj, latencyCycles } = bestOf(plans);
  const pes = sum(stages.map(({ npu }) => npu.pes));
  return {
    value: rounded(scores[0]),
    stages: stages.length,
    pes,
    areaMm2: rounded(areaMm2),
    energyPj: rounded(energyPj),
    latencyCycles,
  };
}

/** Round periods, evenly spread on a logarithmic axis, and the ones that matter. */
function periodsBetween(marks: number[]): number[] {
  const [from, to] = [Math.min(...marks), CURVE_REACH * Math.max(...marks)];
  const spread = Array.from({ length: CURVE_POINTS }, (_, i) => from * (to / from) ** ((i + 1) / CURVE_POINTS));
  return [...new Set([...marks, ...spread.map((period) => Math.ceil(significant(period, 2)))])].filter(
    (own) => own >= from,
  );
}

function searchOf(chain: Chain, space: Space, best: Plan): SearchReport {
  const { objectives } = best.stages[0].npu.design;
  const npus = Math.max(...space.slots.map((slot) => slot.npus.length));
  const isExact = chain.method.choice === 'best';
  const value = rounded(best.scores[0]);
  return {
    objective: objectives.map(objectiveName).join(', '),
    value,
    lowerBound: isExact ? value : 0,
    gap: isExact ? 0 : null,
    proven: isExact,
    stopped: isExact ? undefined : 'heuristic',
    evaluations: chain.evaluations,
    strategy: isExact ? 'exact' : 'bisection',
    space: `the layers in their order, cut into ${space.repeats ? 'any number of' : space.slots.length} stages${npus > 1 ? `, each on one of ${npus} NPUs` : ''}`,
    distinctLayers: chain.workload.layers.length,
    designs: npus,
    infeasible: [],
  };
}

function schedule(study: Study, { simulate, shouldStop }: ScheduleOptions): Report {
  const method = study.method as StagesMethod;
  const [space, chain] = [spaceOf(study, method), new Chain(study.workload, method, study.settings)];
  const least = leastPeriod(chain, space);
  const period = method.periodCycles ?? least;
  if (period === undefined || least === undefined || least > period) explainFailure(study, chain, space, least);
  const isFixed = space.slots.every(({ npus, end }) => npus.length === 1 && end !== undefined);
  const plans = isFixed
    ? [
        planOf(
          space.slots.map(({ npus, first, end }) => chain.stageOf(npus[0], first!, end!)),
          period,
        ),
      ]
    : searchPlans(chain, space, period);
  if (plans.length === 0) explainFailure(study, chain, space, least);
  const best = bestOf(plans);
  const report = reportOf(
    study,
    chain,
    simulate ? planOf(replay(chain, best.stages, period), period) : best,
    period,
    simulate,
  );
  if (isFixed || report.method?.kind !== 'pipeline') return report;

  const single: Space = {
    slots: [{ npus: space.slots.flatMap(({ npus }) => npus).sort((a, b) => a.pes - b.pes) }],
    repeats: false,
  };
  const singlePeriodCycles = leastPeriod(chain, single);
  const periods = method.periods ?? periodsBetween([least, period, singlePeriodCycles ?? period]);
  for (const own of periods.toSorted((a, b) => a - b)) {
    if (shouldStop?.(chain.evaluations)) break;
    const [pipeline, alone] = [space, single].map((one) => pointOf(searchPlans(chain, one, own)));
    report.method.curve.push({ periodCycles: own, pipeline, single: alone });
  }
  Object.assign(report.method, { leastPeriodCycles: least, singlePeriodCycles });
  report.search = searchOf(chain, space, best);
  if (best.scores.length > 1) {
    report.front = plans.slice(0, MOST_FRONT_POINTS).map((plan) => {
      const { energyPj, latencyCycles, latencySeconds, areaMm2, mapping } = reportOf(study, chain, plan, period);
      const parameters = { stages: plan.stages.length, pes: sum(plan.stages.map(({ npu }) => npu.pes)) };
      return { parameters, energyPj, latencyCycles, latencySeconds, areaMm2, mapping };
    });
  }
  return report;
}

export const stagesScheduler: Scheduler = {
  check: (study) => void spaceOf(study, study.method as StagesMethod),
  schedule,
};
