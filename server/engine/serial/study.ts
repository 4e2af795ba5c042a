// Layer after layer on one core: Oudrhiri et al.'s equations 2 and 7, for any core.
import { sum } from '../../../language/model/arithmetic.js';
import { instanceCount, type Hardware } from '../../../language/model/hardware.js';
import { attempt, fail, InputError, type Problem } from '../../../language/model/problem.js';
import { isStated, serialCoreOf, type SerialMethod } from '../../../language/model/serial.js';
import { workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { macCount, operationCount, type NotCosted } from '../../../language/model/workload.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { formatFigure, mappingGoal } from '../explore/objectives.js';
import { plainReport } from '../explore/plain-report.js';
import { satisfies } from '../mapper/requirements.js';
import { rounded } from '../report/layer-report.js';
import type { Figures, Report, SerialLayer, SerialReport } from '../report/report.js';
import { replayedSteps, stepsOf, type Setting, type Step } from './layers.js';
import { isAllOnChip, memoriesOf, shortfall, weightBitsOf } from './storage.js';

/** The units of one instance of the core or, if it has none inside, of the accelerator. */
function pesOf({ hardware, core }: Setting): number {
  const count = (units: Hardware['units']): number => sum(units.map((unit) => instanceCount(hardware, unit)));
  const inside = hardware.units.filter(({ path }) => path.startsWith(`${core.path}.`));
  return count(inside.length > 0 ? inside : hardware.units) / instanceCount(hardware, core);
}

function layersOf(setting: Setting, steps: Step[], overheadCycles: number): SerialLayer[] {
  const { hardware, core } = setting;
  // The mapper's latencies have the startup already.
  const [pes, startup] = [pesOf(setting), isStated(core) ? Math.ceil(hardware.startupCycles) : 0];
  let clock = overheadCycles;
  return steps.map(({ layer, cost, details: [surplus, stated, ...figures], mapBits }) => {
    const { latencyCycles: cycles, energyPj } = cost!;
    const useful = operationCount(layer) / pes;
    const utilisation = Number.isNaN(stated) ? Math.min(1, useful / cycles) : stated;
    const startCycle = clock + startup;
    clock = startCycle + cycles;
    return {
      name: layer.name,
      op: layer.op,
      macs: macCount(layer),
      startCycle,
      cycles,
      energyPj: rounded(energyPj),
      ...((pes > 0 || !Number.isNaN(stated)) && { utilisation: rounded(utilisation) }),
      ...(pes > 0 && {
        surplusCycles: rounded(surplus / pes),
        roundingCycles: rounded(Math.max(0, cycles - useful - surplus / pes)),
      }),
      mapBits,
      figures: Object.fromEntries(figures.map((value, i) => [core.reports![i].name, rounded(value)])),
      source: layer.source,
    };
  });
}

function meanUtilisationOf(layers: SerialLayer[]): number | undefined {
  const products = layers.filter(({ macs }) => macs > 0);
  const shares = (products.length > 0 ? products : layers).flatMap(({ utilisation }) => utilisation ?? []);
  return shares.length > 0 ? rounded(sum(shares) / shares.length) : undefined;
}

function figuresOf(setting: Setting, steps: Step[], layers: SerialLayer[], latencyCycles: number): Figures {
  const { hardware, core } = setting;
  const computeCycles = sum(layers.map(({ cycles }) => cycles));
  const dynamicPj = sum(steps.map(({ cost }) => cost!.energyPj));
  const leakagePj = hardware.leakagePjPerCycle * latencyCycles;
  const [offered, mean] = [pesOf(setting) * computeCycles, meanUtilisationOf(layers)];
  const operations = sum(steps.map(({ layer }) => operationCount(layer)));
  const busy = sum(layers.map(({ cycles, utilisation = 1 }) => cycles * utilisation));
  return {
    macs: sum(layers.map(({ macs }) => macs)),
    computeCycles,
    latencyCycles,
    firstLoadCycles: latencyCycles - computeCycles,
    stallCycles: 0,
    drainCycles: 0,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(dynamicPj + leakagePj),
    computeEnergyPj: rounded(dynamicPj),
    memoryEnergyPj: 0,
    wireEnergyPj: 0,
    leakageEnergyPj: rounded(leakagePj),
    spatialUtilisation: rounded(offered > 0 ? Math.min(1, operations / offered) : busy / (computeCycles || 1)),
    temporalUtilisation: rounded(computeCycles / (latencyCycles || 1)),
    idle: mean === undefined ? undefined : rounded(1 - mean),
    bottleneck: core.path,
    memories: {},
    ports: [],
  };
}

/** The first layer that breaks each limit on layers. */
function brokenLimits({ requirements }: Design, layers: SerialLayer[]): Problem[] {
  return requirements.flatMap((requirement): Problem[] => {
    const { figure, text, source } = requirement;
    if (figure.scope === 'total') return [];
    if (figure.scope === 'memory')
      fail('type', 'A serial schedule does not count by memory. Remove this, or set "schedule = layers".', source);
    const valueOf = ({ cycles, utilisation = 1 }: SerialLayer): number =>
      ({ computeCycles: cycles, stallCycles: 0, utilisation })[figure.name];
    const layer = layers.find((own) => !satisfies(requirement, valueOf(own)));
    if (!layer) return [];
    const message = `${layer.name} has ${formatFigure(figure, valueOf(layer))}, which breaks ${text}. Change the accelerator or the limit.`;
    return [{ severity: 'error', code: 'broken-require', message, source }];
  });
}

function settingOf(study: Study, design: Design): Setting {
  const [{ hardware, objectives }, goal] = [design, mappingGoal(design.objectives)];
  const core = serialCoreOf(hardware)!;
  const aim = typeof goal === 'object' ? { weights: [goal, goal] as [typeof goal, typeof goal] } : {};
  const setting = { workload: workloadOn(study, design).workload, hardware, core, settings: study.settings, aim };
  const goals = [...objectives.map(({ kind }) => kind), ...design.requirements.map(({ figure }) => figure.name)];
  if (goals.includes('idle') && core.utilisation === undefined && pesOf(setting) === 0)
    fail('incomplete', `idle needs the units of ${core.path}. Declare them, or set layerUtilisation.`, study.source);
  return setting;
}

function skippedOf({ core }: Setting, steps: Step[]): NotCosted[] {
  return steps.map(({ layer: { name, op, operations }, cost }) => ({
    name,
    op,
    reason: cost ? `${core.path} gives it no cycles` : `no unit of ${core.path} does ${operations.join(' and ')}`,
  }));
}

function schedule(study: Study, { simulate }: ScheduleOptions, [design] = study.designs): Report {
  const [setting, { storage }] = [settingOf(study, design), study.method as SerialMethod];
  const { workload, hardware, core } = setting;
  const steps = (simulate ? replayedSteps : stepsOf)(setting);
  const runs = ({ cost }: Step): boolean => cost !== undefined && cost.latencyCycles + cost.energyPj > 0;
  const [working, overheadCycles] = [steps.filter(runs), Math.ceil(core.overheadCycles ?? 0)];
  const layers = layersOf(setting, working, overheadCycles);
  const last = layers.at(-1);
  const figures = figuresOf(setting, working, layers, last ? last.startCycle + last.cycles : overheadCycles);

  const [memories, weightBits] = [memoriesOf(hardware), weightBitsOf(workload)];
  const peak = steps.reduce((a, b) => (b.mapBits > a.mapBits ? b : a));
  const lack =
    isAllOnChip(memories) && shortfall(memories, { maps: peak.mapBits, weights: weightBits }, peak.layer.name);
  const watts = (pjPerCycle: number): number => rounded(pjPerCycle * 1e-12 * hardware.clockHz);
  const method: SerialReport = {
    kind: 'serial',
    core: core.path,
    pes: pesOf(setting),
    overheadCycles,
    meanUtilisation: meanUtilisationOf(layers),
    dynamicWatts: watts(figures.computeEnergyPj / (figures.latencyCycles || 1)),
    leakageWatts: watts(hardware.leakagePjPerCycle),
    weightBits,
    peakMapBits: peak.mapBits,
    fits: lack === false ? undefined : !lack,
    memories,
    measures: Object.fromEntries(core.reports?.map(({ name, measure }) => [name, measure]) ?? []),
    layers,
  };
  const body = ['schedule = serial', ...(storage === 'any' ? ['storage = any'] : []), 'auto'];
  const report = plainReport(study, design, figures, body, simulate);
  const violations = [...report.violations, ...brokenLimits(design, layers)];
  if (lack && storage === 'onChip') {
    const message = `${workload.name} does not fit on chip: ${lack}. Enlarge the memory, or write "storage = any".`;
    violations.push({ severity: 'error', code: 'overflow', message, source: study.source });
  }
  const skipped = skippedOf(
    setting,
    steps.filter((step) => !runs(step)),
  );
  return { ...report, notCosted: [...report.notCosted, ...skipped], violations, method };
}

/** Of a sweep, one design that works is enough. Its limits may still hold for a design that is not looked at here. */
function check(study: Study): void {
  if (study.method!.isLong) return;
  const problems: Problem[] = [];
  const works = (design: Design): true => {
    const { violations } = schedule(study, {}, [design]);
    if (violations.length > 0 && !study.space) throw new InputError(violations);
    return true;
  };
  if (!study.designs.toReversed().some((design) => attempt(problems, () => works(design))))
    throw new InputError(problems.slice(0, 1));
}

export const serialScheduler: Scheduler = { check, schedule };
