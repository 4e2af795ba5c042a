// A network on self-addressing memories: layer after layer, each as passes of descriptor programs.
import { sum } from '../../../language/model/arithmetic.js';
import { formatCount } from '../../../language/model/figures.js';
import { geometryOf, wholeSizes, type Geometry } from '../../../language/model/geometry.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { fail, InputError, type Problem } from '../../../language/model/problem.js';
import { workloadOn, type Study } from '../../../language/model/study.js';
import { macCount, type Layer, type NotCosted } from '../../../language/model/workload.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { plainReport } from '../explore/plain-report.js';
import { descriptorCount, SAM_ROLES } from '../report/descriptors.js';
import type { DescriptorLayer, PassReport, SamReport, SamRole } from '../report/descriptors.js';
import { rounded } from '../report/layer-report.js';
import type { Figures, Report } from '../report/report.js';
import { countLayer, type Activity } from './count.js';
import { partCount, planOf, type Plan } from './decompose.js';
import { machineOf, type Machine } from './machine.js';
import { programsOf } from './programs.js';
import { simulateLayer, type Simulated } from './simulate.js';

/** A layer that needs more steps of single PEs than this, or more words from DRAM, is counted but not simulated. */
const [MOST_STEPS, MOST_WORDS] = [4e9, 2e8];
const SEED = 1;

interface Run {
  plan: Plan;
  passes: PassReport[];
  activity: Activity;
  simulated?: Simulated;
}

/** Whether two points of the output's ranks meet in one element, as in a transposed convolution. */
function overlaps({ ranks, output }: Layer): boolean {
  return output.indices.some(({ terms }) => {
    const steps = terms.map(({ rank, coefficient }) => [
      Math.abs(coefficient),
      ranks.find(({ name }) => name === rank)!.size,
    ]);
    let reach = 0;
    return steps
      .sort(([a], [b]) => a - b)
      .some(([step, size]) => {
        const meets = size > 1 && step <= reach;
        reach += step * (size - 1);
        return meets;
      });
  });
}

function whyNot(layer: Layer, { windows }: Geometry): string | undefined {
  const { operations, inputs } = layer;
  if (operations.join() !== 'mac' || inputs.length !== 2)
    return 'it is no sum of products of two operands, so it is left to the host';
  if (overlaps(layer)) return 'its outputs overlap, which lifting does not undo';
  return windows > 2 ? 'lowering takes windows over at most two dimensions' : undefined;
}

function runOf(machine: Machine, geometry: Geometry, simulate = false): Run {
  const plan = planOf(machine, geometry);
  const { passes, activity } = countLayer(plan);
  const steps = activity.cycles * plan.chain * Math.min(plan.filtersAtOnce, plan.filters.total);
  const isSmall = steps <= MOST_STEPS && activity.accesses.dram.reads + activity.accesses.dram.writes <= MOST_WORDS;
  const simulated = simulate && isSmall ? simulateLayer(machine, plan, SEED) : undefined;
  return { plan, passes, activity: simulated?.activity ?? activity, simulated };
}

/** The bits that are read from DRAM, and those written. */
function dramBitsOf({ stores: { inputs, sums, weights = inputs } }: Machine, { dram }: Activity): [number, number] {
  const read = dram.inputs * inputs.wordBits + dram.weights * weights.wordBits + dram.sumsIn * sums.wordBits;
  return [read, dram.sumsOut * sums.wordBits];
}

function energyOf(machine: Machine, activity: Activity, role: SamRole): number {
  const [{ readPj = 0, writePj = 0 } = {}, { reads, writes }] = [machine.stores[role], activity.accesses[role]];
  const [out, into] = role === 'dram' ? dramBitsOf(machine, activity) : [reads, writes];
  return out * readPj + into * writePj;
}

/** A PE reads its weight for each MAC. */
const computePjOf = ({ macPj }: Machine, { accesses }: Activity): number => macPj * accesses.weights.reads;

function layerOf(machine: Machine, layer: Layer, { plan, passes, activity }: Run, startCycle: number): DescriptorLayer {
  const [maps, filters, channels] = [plan.maps, plan.filters, plan.channels].map(partCount);
  const [{ dram }, [read, written]] = [machine.stores, dramBitsOf(machine, activity)];
  const loadCycles = dram ? Math.ceil(read / dram.readBitsPerCycle) : 0;
  const storeCycles = dram ? Math.ceil(written / dram.writeBitsPerCycle) : 0;
  return {
    name: layer.name,
    op: layer.op,
    macs: macCount(layer),
    startCycle,
    cycles: activity.cycles + plan.hostCycles + loadCycles + storeCycles,
    hostCycles: plan.hostCycles,
    loadCycles,
    storeCycles,
    lowered: plan.lowered,
    parts: { groups: plan.geometry.groups, maps, filters, channels },
    passes,
    accesses: activity.accesses,
    dramBits: read + written,
    energyPj: rounded(computePjOf(machine, activity) + sum(SAM_ROLES.map((role) => energyOf(machine, activity, role)))),
    source: layer.source,
  };
}

function memoriesOf(machine: Machine, activities: Activity[]): SamReport[] {
  return SAM_ROLES.flatMap((role) => {
    const store = machine.stores[role];
    if (!store) return [];
    const { path, wordBits, words, source } = store;
    const total = (of: (activity: Activity) => number): number => sum(activities.map(of));
    return {
      role,
      path,
      wordBits: role === 'dram' ? null : wordBits,
      words: words < Infinity ? words : null,
      reads: total(({ accesses }) => accesses[role].reads),
      writes: total(({ accesses }) => accesses[role].writes),
      energyPj: rounded(total((activity) => energyOf(machine, activity, role))),
      source,
    };
  });
}

function figuresOf(hardware: Hardware, machine: Machine, layers: DescriptorLayer[], activities: Activity[]): Figures {
  const last = layers.at(-1);
  const latencyCycles = last ? last.startCycle + last.cycles : 0;
  const computeCycles = sum(activities.map(({ cycles }) => cycles));
  const stallCycles = sum(layers.map(({ cycles }) => cycles)) - computeCycles;
  const dramCycles = sum(layers.map(({ loadCycles, storeCycles }) => loadCycles + storeCycles));
  const computePj = sum(activities.map((activity) => computePjOf(machine, activity)));
  const memoryPj = sum(activities.flatMap((activity) => SAM_ROLES.map((role) => energyOf(machine, activity, role))));
  const [macs, leakagePj] = [sum(layers.map((own) => own.macs)), hardware.leakagePjPerCycle * latencyCycles];
  return {
    macs,
    computeCycles,
    latencyCycles,
    firstLoadCycles: latencyCycles - computeCycles - stallCycles,
    stallCycles,
    drainCycles: 0,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(computePj + memoryPj + leakagePj),
    computeEnergyPj: rounded(computePj),
    memoryEnergyPj: rounded(memoryPj),
    wireEnergyPj: 0,
    leakageEnergyPj: rounded(leakagePj),
    spatialUtilisation: rounded(macs / (machine.filters * machine.channels * computeCycles || 1)),
    temporalUtilisation: rounded(computeCycles / (latencyCycles || 1)),
    bottleneck: (dramCycles > computeCycles ? machine.stores.dram! : machine).path,
    memories: {},
    ports: [],
  };
}

/** For each memory, the first layer with a program that its generators do not hold. */
function longPrograms({ stores }: Machine, layers: DescriptorLayer[]): Problem[] {
  return (['inputs', 'lines', 'sums'] as const).flatMap((role): Problem[] => {
    const { path, programLength = Infinity } = stores[role] ?? {};
    const needOf = ({ passes }: DescriptorLayer): number =>
      passes
        .flatMap(({ shape, longestProgram }) => (longestProgram > programLength ? programsOf(shape) : []))
        .reduce((most, own) => (own.role === role ? Math.max(most, descriptorCount(own.steps)) : most), 0);
    const layer = layers.find((own) => needOf(own) > programLength);
    if (!layer) return [];
    const message = `${layer.name} needs ${formatCount(needOf(layer))} descriptors in a generator of ${path}, which holds ${formatCount(programLength)}. Raise programLength, or enlarge the array.`;
    return [{ severity: 'error', code: 'overflow', message, source: layer.source }];
  });
}

function schedule(study: Study, { simulate }: ScheduleOptions, [design] = study.designs): Report {
  const [{ hardware, requirements }, { workload }] = [design, workloadOn(study, design)];
  const limit = requirements.find(({ figure }) => figure.scope !== 'total');
  if (limit)
    fail('type', 'Descriptor programs take limits only on totals, such as latency. Remove this.', limit.source);
  const machine = machineOf(hardware, study.source);
  const distinct = new Map<string, Run>();
  const [layers, runs, skipped]: [DescriptorLayer[], Run[], NotCosted[]] = [[], [], []];
  let clock = 0;
  for (const layer of workload.layers) {
    const geometry = geometryOf(workload, layer)(wholeSizes(layer));
    const [reason, key] = [whyNot(layer, geometry), JSON.stringify(geometry)];
    if (reason) {
      skipped.push({ name: layer.name, op: layer.op, reason });
      continue;
    }
    if (!distinct.has(key)) distinct.set(key, runOf(machine, geometry, simulate));
    runs.push(distinct.get(key)!);
    layers.push(layerOf(machine, layer, distinct.get(key)!, clock + Math.ceil(hardware.startupCycles)));
    clock = layers.at(-1)!.startCycle + layers.at(-1)!.cycles;
  }
  const activities = runs.map(({ activity }) => activity);
  const figures = figuresOf(hardware, machine, layers, activities);
  const report = plainReport(study, design, figures, ['schedule = descriptors'], simulate);
  const wrong = layers.filter((_, i) => runs[i].simulated?.error);
  const faults = wrong.map(({ name, source }): Problem => {
    const message = `The programs of ${name} give wrong outputs. That is a fault in Tilewright, so please report it.`;
    return { severity: 'error', code: 'wrong-outputs', message, source };
  });
  const { path, filters, channels, source } = machine;
  return {
    ...report,
    notCosted: [...report.notCosted, ...skipped],
    violations: [...report.violations, ...longPrograms(machine, layers), ...faults],
    ...(simulate && {
      outputs: {
        equal: wrong.length === 0,
        elements: sum(runs.map(({ simulated }) => simulated?.elements ?? 0)),
        largestError: runs.reduce((most, { simulated }) => Math.max(most, simulated?.error ?? 0), 0),
        unchecked: layers.filter((_, i) => !runs[i].simulated).map(({ name }) => name),
      },
    }),
    method: {
      kind: 'descriptors',
      array: { path, filters, channels, source },
      memories: memoriesOf(machine, activities),
      layers,
    },
  };
}

function check(study: Study): void {
  // A sweep may well hold designs that cannot be programmed.
  const violations = study.space ? [] : schedule(study, {}).violations;
  if (violations.length > 0) throw new InputError(violations);
}

export const descriptorsScheduler: Scheduler = { check, schedule };
