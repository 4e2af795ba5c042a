// What each task takes of a reconfigurable device.
import { sum } from '../../../language/model/arithmetic.js';
import type { Device, Resource } from '../../../language/model/fabric.js';
import { formatCount } from '../../../language/model/figures.js';
import { quantitiesOf } from '../../../language/model/geometry.js';
import type { Core, Hardware } from '../../../language/model/hardware.js';
import { attemptAll, fail } from '../../../language/model/problem.js';
import { isStated, serialCoreOf } from '../../../language/model/serial.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import { SLOTS_ATTRIBUTES } from '../../../language/model/slots.js';
import { attributeIn, checkAttributes, COMMON_ATTRIBUTES, valueIn, type Task } from '../../../language/model/tasks.js';
import { nearWhole, substituted, variablesOf } from '../../../language/model/varying.js';
import type { Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';
import { formatAmount } from '../report/slots-summary.js';
import { LATENCY, type Cost } from '../search/frontier.js';
import type { Job } from './jobs.js';
import { roomOf, type Packing } from './packing.js';

export const wholeCycles = (cycles: number): number => Math.ceil(nearWhole(cycles));

/** What a layer costs on a core, or why the core cannot run it. */
export type LayerCosts = (core: Core, task: NonNullable<Task['layer']>) => Cost | string;

export function layerCosts(hardware: Hardware, settings: SearchSettings): LayerCosts {
  const known: { core: Core; workload: Workload; costs: CoreCosts }[] = [];
  return (core, { workload, layer }) => {
    let costs = known.find((own) => own.core === core && own.workload === workload)?.costs;
    if (!costs) {
      costs = new CoreCosts(workload, hardware, core, settings, { weights: [LATENCY, LATENCY] });
      known.push({ core, workload, costs });
    }
    const sizes = layer.ranks.map(({ size }) => size);
    return costs.of(layer, sizes) ?? costs.refusal(layer, sizes);
  };
}

/** For a check at a keystroke, a layer that needs the mapper costs nothing. */
export function quickCosts(hardware: Hardware, settings: SearchSettings): LayerCosts {
  const costs = layerCosts(hardware, settings);
  return (core, layer) => (isStated(core) ? costs(core, layer) : { latencyCycles: 0, energyPj: 0 });
}

/** The task with each list replaced by its item for this clock. */
function atClock(task: Task, clockHz: number): Task {
  const { clocks } = task.attributes;
  if (!clocks) return task;
  const listed = (clocks.kind === 'list' ? clocks.items : [clocks]).map((item) => valueIn('hertz', item, 'clocks'));
  const index = listed.findIndex((hertz) => Math.abs(hertz / clockHz - 1) < 1e-9);
  const megahertz = (hertz: number): string => `${formatCount(hertz / 1e6, 3)} MHz`;
  if (index < 0) {
    const message = `${task.name} is built for ${listed.map(megahertz).join(', ')}, but the clock is ${megahertz(clockHz)}. Add that, or change the clock.`;
    fail('slots', message, clocks.source);
  }
  const entries = Object.entries(task.attributes).map(([name, datum]) => {
    if (datum?.kind !== 'list') return [name, datum] as const;
    if (datum.items.length === listed.length) return [name, datum.items[index]] as const;
    fail('slots', `${name} has ${datum.items.length} values for ${listed.length} clocks. Give one each.`, datum.source);
  });
  return { ...task, attributes: Object.fromEntries(entries) };
}

function needOf(task: Task, { name, kind, layerNeed, source }: Resource): number {
  const stated = attributeIn(kind, task, name);
  if (stated !== undefined || !task.layer || layerNeed === undefined) return stated ?? 0;
  const [{ workload, layer }, variables] = [task.layer, variablesOf(layerNeed)];
  const values = quantitiesOf(workload, layer, variables)(layer.ranks.map(({ size }) => size));
  const need = substituted(layerNeed, (variable) => values[variables.indexOf(variable)]) as number;
  if (need >= 0 && need < Infinity) return need;
  fail('range', `${task.name} needs ${need} ${name}. Make that finite and not negative.`, source);
}

function costOf(task: Task, hardware: Hardware, costs: LayerCosts): Cost {
  const [time, energyPj] = [attributeIn('cycles', task, 'time', hardware.clockHz), attributeIn('pj', task, 'energy')];
  if (time !== undefined) return { latencyCycles: wholeCycles(time), energyPj: energyPj ?? 0 };
  const core = task.layer && serialCoreOf(hardware);
  if (!core) {
    const remedy = task.layer ? `Declare a Core in ${hardware.name} to cost layers` : 'Set it, as in "time = 2 ms"';
    fail('incomplete', `${task.name} has no time. ${remedy}.`, task.source);
  }
  const cost = costs(core, task.layer!);
  return typeof cost === 'string' ? fail('slots', cost, task.source) : { ...cost, energyPj: energyPj ?? cost.energyPj };
}

/** Each resource of which the needs exceed the device, in words. */
export function excessOf({ resources }: Device, packing: Packing, jobs: number[]): string {
  const room = roomOf(packing);
  const excesses = resources.flatMap(({ name, kind, capacity }, r) => {
    const need = sum(jobs.map((job) => packing.needs[job][r]));
    return need > room[r] ? `${formatAmount(kind, need)} of ${formatAmount(kind, capacity)} ${name}` : [];
  });
  return excesses.join(' and ');
}

/** Pipelined tasks take the resources of all, and the time of the slowest. */
export function packingOf(jobs: Job[], hardware: Hardware, costs: LayerCosts): Packing & { energyPj: number } {
  const [device, { clockHz }] = [hardware.fabric as Device, hardware];
  const known = [...COMMON_ATTRIBUTES.task, ...SLOTS_ATTRIBUTES.task, ...device.resources.map(({ name }) => name)];
  const figures = attemptAll(jobs, (job) => {
    for (const task of job.tasks) checkAttributes(task, known);
    const tasks = job.tasks.map((task) => atClock(task, clockHz));
    const own = tasks.map((task) => costOf(task, hardware, costs));
    return {
      time: Math.max(...own.map(({ latencyCycles }) => latencyCycles)),
      energyPj: sum(own.map(({ energyPj }) => energyPj)),
      need: device.resources.map((resource) => sum(tasks.map((task) => needOf(task, resource)))),
      deadline: Math.min(...tasks.map((task) => attributeIn('cycles', task, 'deadline', clockHz) ?? Infinity)),
    };
  });
  const packing = {
    predecessors: jobs.map(({ predecessors }) => predecessors),
    times: figures.map(({ time }) => time),
    needs: figures.map(({ need }) => need),
    capacities: device.resources.map(({ capacity }) => capacity),
    reconfiguration: device.reconfigurationCycles,
    ...(figures.some(({ deadline }) => deadline < Infinity) && { deadlines: figures.map(({ deadline }) => deadline) }),
    energyPj: sum(figures.map(({ energyPj }) => energyPj)),
  };
  attemptAll(jobs, ({ name, tasks }, job) => {
    const excess = excessOf(device, packing, [job]);
    const message = `${name} fits no slot: it needs ${excess}. Split the task, or take a larger device.`;
    if (excess) fail('slots', message, tasks[0].source);
  });
  return packing;
}
