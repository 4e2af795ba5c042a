// Which unit can run which task, and at what cost: Barbudo et al., sections 3.1.2 and 3.2.2.
import type { DatapathMethod } from '../../../language/model/datapath.js';
import type { Datapath, DatapathNode, UnitParameter } from '../../../language/model/fabric.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { attemptAll, choices, fail } from '../../../language/model/problem.js';
import type { WrittenTask } from '../../../language/model/slots.js';
import type { Name } from '../../../language/model/study.js';
import { attributeIn, checkAttributes, COMMON_ATTRIBUTES, type Task } from '../../../language/model/tasks.js';
import { substituted, type Varying } from '../../../language/model/varying.js';
import { tensorOf } from '../../../language/model/geometry.js';
import { tensorBits } from '../../../language/model/workload.js';
import { wholeCycles, type LayerCosts } from '../slots/device.js';
import { jobNamed, type Jobs } from '../slots/jobs.js';

/** A task on one unit. */
export interface Run {
  cycles: number;
  intervalCycles: number;
  lines: number;
  energyPj: number;
  parameters: Record<string, number | string>;
}

export interface Operation {
  name: string;
  task: Task;
  type: string;
  /** Indices of `values`, in the order of their channels. */
  operands: number[];
  predecessors: number[];
  consumers: number[];
  /** Whether its result must end up in memory. */
  isOutput: boolean;
  /** By the units that may take it, in their order. */
  runs: Map<number, Run>;
  /** The nodes that its operands or its result must pass. */
  via: number[];
}

export interface Placing {
  datapath: Datapath;
  /** By node: those that it leads to. */
  outputs: number[][];
  /** In topological order. */
  operations: Operation[];
  /** The result of each operation, and then the inputs. */
  values: { name: string; bytes: number }[];
}

/** The cycles of a port or a multiplexer. An idle unit passes a stream at no cost. */
export const passCycles = ({ role, latencyCycles }: DatapathNode): number =>
  role === 'unit' ? 0 : wholeCycles(latencyCycles as number);

function parameterOf(
  task: Task,
  { name, least, most, among, usual }: UnitParameter,
): number | string | { needs: string } {
  const datum = Object.hasOwn(task.attributes, name) ? task.attributes[name] : undefined;
  if (among) {
    const isAmong = datum?.kind === 'name' && among.includes(datum.text);
    return isAmong ? datum.text : { needs: `needs ${name} to be one of ${among.join(', ')}` };
  }
  const value = datum ? datum.kind === 'number' && datum.value : (usual ?? false);
  if (value !== false && value >= least && value <= most) return value;
  return { needs: `needs ${name} to be ${most < Infinity ? `from ${least} to ${most}` : `at least ${least}`}` };
}

/** The run, or why the unit cannot take the operation, to follow its name in a sentence. */
function runOn(
  unit: DatapathNode,
  { task, type, operands }: Pick<Operation, 'task' | 'type' | 'operands'>,
  hardware: Hardware,
  costs: LayerCosts,
): Run | string {
  if (!unit.operations.includes(type)) return `does not do ${type}`;
  if (unit.inputs.length < operands.length)
    return `has connections for ${unit.inputs.length} of its ${operands.length} operands`;
  const known = [...COMMON_ATTRIBUTES.task, ...unit.parameters.map(({ name }) => name)];
  const foreign = Object.keys(task.attributes).find((name) => !known.includes(name));
  if (foreign) return `has no parameter ${foreign}`;
  const parameters = new Map<string, number | string>();
  for (const parameter of unit.parameters) {
    const value = parameterOf(task, parameter);
    if (typeof value === 'object') return value.needs;
    parameters.set(parameter.name, value);
  }
  const valueOf = (term: Varying): number => {
    const value = substituted(term, (name) =>
      name.startsWith('is.') ? Number(name === `is.${type}`) : (parameters.get(name.slice('task.'.length)) as number),
    ) as number;
    if (value >= 0 && value < Infinity) return value;
    fail('range', `${unit.name} gives ${value} for ${task.name}. Make that finite and not negative.`, unit.source);
  };
  const core = task.layer && hardware.cores?.find(({ path }) => path.startsWith(`${unit.path}.`));
  const cost = core && costs(core, task.layer!);
  if (typeof cost === 'string') return 'has a Core that cannot run the layer';
  const time = attributeIn('cycles', task, 'time', hardware.clockHz);
  return {
    cycles: wholeCycles(time ?? valueOf(unit.latencyCycles) + (cost?.latencyCycles ?? 0)),
    intervalCycles: valueOf(unit.intervalCycles),
    lines: valueOf(unit.lines),
    energyPj: attributeIn('pj', task, 'energy') ?? cost?.energyPj ?? 0,
    parameters: Object.fromEntries(parameters),
  };
}

/** A part's path without indices stands for all its instances. */
function nodesNamed({ nodes }: Datapath, { text, source }: Name): number[] {
  const found = nodes.flatMap(({ name, path }, i) => (name === text || path === text ? i : []));
  if (found.length > 0) return found;
  const names = nodes.map(({ name }) => name);
  fail('unknown-name', `The datapath has no ${text}. ${choices(text, names)}`, source);
}

function valuesOf({ jobs, links }: Jobs, { frameBits }: Datapath): Pick<Placing, 'values'> & { operands: number[][] } {
  const made = jobs.map(({ name, tasks: [{ layer }] }) => ({
    name,
    bits: layer ? tensorBits(tensorOf(layer.workload, layer.layer.output)) : 0,
  }));
  const [values, operands] = [[...made], jobs.map((): number[] => [])];
  const inputs = new Map<string, number>();
  const inputOf = (name: string, bits = 0): number =>
    inputs.get(name) ?? inputs.set(name, values.push({ name, bits }) - 1).get(name)!;
  for (const { from, to, value: name, channel } of links) {
    if (from === undefined && to === undefined) continue;
    const value = from ?? inputOf(name);
    const bits = (attributeIn('bits', channel, 'width') ?? 0) * (attributeIn('number', channel, 'produces') ?? 1);
    values[value].bits = Math.max(values[value].bits, bits);
    if (to !== undefined && !operands[to].includes(value)) operands[to].push(value);
  }
  for (const [job, { name, tasks }] of jobs.entries()) {
    const { layer } = tasks[0];
    const read = layer?.layer.inputs.map((access) => tensorOf(layer.workload, access));
    const bits = read?.filter(({ role }) => role !== 'weight').reduce((sum, tensor) => sum + tensorBits(tensor), 0);
    if (operands[job].length === 0) operands[job].push(inputOf(`input of ${name}`, bits));
  }
  return { operands, values: values.map(({ name, bits }) => ({ name, bytes: Math.ceil((bits || frameBits) / 8) })) };
}

export function placingOf(graph: Jobs, method: DatapathMethod, hardware: Hardware, costs: LayerCosts): Placing {
  const datapath = hardware.fabric as Datapath;
  const { nodes } = datapath;
  const { values, operands } = valuesOf(graph, datapath);
  const pins = new Map<number, WrittenTask>();
  attemptAll([...method.pins, ...method.slots.flatMap(({ tasks }) => tasks.filter(({ unit }) => unit))], (pin) => {
    const job = jobNamed(graph, pin.task);
    if (pins.has(job)) fail('duplicate', `${pin.task.text} is placed twice. Remove one.`, pin.task.source);
    pins.set(job, pin);
  });
  const types = new Set(nodes.flatMap(({ operations }) => operations));
  const known = [...COMMON_ATTRIBUTES.task, ...new Set(nodes.flatMap((own) => own.parameters.map(({ name }) => name)))];
  const operations = attemptAll(graph.jobs, ({ name, tasks: [task], predecessors }, job): Operation => {
    checkAttributes(task, known);
    const { operation } = task.attributes;
    if (operation?.kind !== 'name')
      fail('incomplete', `${name} needs an operation. ${choices('', types)}`, operation?.source ?? task.source);
    const [type, pin] = [operation.text, pins.get(job)];
    if (!types.has(type))
      fail(
        'datapath',
        `No unit does ${type}, which ${name} needs. ${choices(type, types)}`,
        operation.source ?? task.source,
      );
    const units = pin
      ? nodesNamed(datapath, pin.unit!)
      : [...nodes.keys()].filter((i) => nodes[i].operations.includes(type));
    const [runs, reasons] = [new Map<number, Run>(), new Set<string>()];
    for (const unit of units) {
      const run = runOn(nodes[unit], { task, type, operands: operands[job] }, hardware, costs);
      if (typeof run === 'string') reasons.add(`${nodes[unit].path} ${run}`);
      else runs.set(unit, run);
    }
    if (runs.size === 0) {
      const message = `${name} ${pin ? 'cannot go there' : 'fits no unit'}: ${[...reasons].join('; ')}. Change the task or the unit.`;
      fail('datapath', message, pin?.unit!.source ?? task.source);
    }
    const via = (pin?.via ?? []).map((node) => {
      const [first, second] = nodesNamed(datapath, node);
      if (second === undefined) return first;
      fail('datapath', `There are several ${node.text}. Name one, such as ${nodes[first].name}.`, node.source);
    });
    const ends = graph.links.filter(({ from }) => from === job).map(({ to }) => to);
    const consumers = [...new Set(ends.filter((to) => to !== undefined))];
    const isOutput = consumers.length === 0 || ends.includes(undefined);
    return { name, task, type, operands: operands[job], predecessors, consumers, isOutput, runs, via };
  });
  const outputs = nodes.map((): number[] => []);
  nodes.forEach(({ inputs }, node) => inputs.forEach((from) => outputs[from].push(node)));
  return { datapath, outputs, operations, values };
}
