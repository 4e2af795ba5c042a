// A system as a synchronous dataflow graph: Desnos et al., "Memory Bounds for the Distributed Execution of a
// Hierarchical Synchronous Data-Flow Graph".
import { actorGraphOf, type Actor, type ActorGraph, type Fifo } from '../../../language/model/actors.js';
import { sum } from '../../../language/model/arithmetic.js';
import type { DataflowMethod } from '../../../language/model/dataflow.js';
import { wholeSizes } from '../../../language/model/geometry.js';
import { instanceCount, type Hardware } from '../../../language/model/hardware.js';
import { fail } from '../../../language/model/problem.js';
import { serialCoreOf } from '../../../language/model/serial.js';
import { workloadOn, type Design, type Study } from '../../../language/model/study.js';
import { attributeIn } from '../../../language/model/tasks.js';
import { quotePath } from '../../../language/model/text.js';
import { macCount, type NotCosted, type Workload } from '../../../language/model/workload.js';
import { CoreCosts } from '../cores/costs.js';
import type { ScheduleOptions, Scheduler } from '../explore/methods.js';
import { plainReport } from '../explore/plain-report.js';
import { rounded } from '../report/layer-report.js';
import type { DataflowActor, DataflowChannel, DataflowReport, Figures, Report } from '../report/report.js';
import { Budget } from '../search/budget.js';
import { analyse, baselineOf } from './bounds.js';
import { checkSize, DEFAULT_WIDTH_BITS, expand, precedenceOf, totalBits } from './expansion.js';
import type { Expansion, MemoryObject } from './expansion.js';
import { earliestStarts, inLanes, listLanes, writtenLanes } from './ordering.js';

/** Of one firing. `uncosted` is a layer that has no time. */
interface ActorCost {
  cycles: number;
  energyPj: number;
  workingBits: number;
  uncosted?: NotCosted;
}

const FREE: ActorCost = { cycles: 0, energyPj: 0, workingBits: 0 };

function costsOf({ actors }: ActorGraph, { settings, method }: Study, hardware: Hardware): Map<Actor, ActorCost> {
  const [core, costers] = [serialCoreOf(hardware), new Map<Workload, CoreCosts>()];
  const isCounted = (method as DataflowMethod).workingMemory === 'count';
  const costOf = ({ name, task }: Actor): ActorCost => {
    if (!task) return FREE;
    const cycles = attributeIn('cycles', task, 'time', hardware.clockHz);
    const { workload, layer } = task.layer ?? {};
    if (core && workload && !costers.has(workload))
      costers.set(workload, new CoreCosts(workload, hardware, core, settings));
    const cost = cycles === undefined && layer ? costers.get(workload!)?.of(layer, wholeSizes(layer)) : undefined;
    const workingBits = attributeIn('bits', task, 'memory') ?? 0;
    const reason = core ? `${core.path} cannot run it` : 'there is no Core to time it';
    return {
      cycles: Math.ceil(cycles ?? cost?.latencyCycles ?? 0),
      energyPj: attributeIn('pj', task, 'energy') ?? cost?.energyPj ?? 0,
      workingBits: isCounted ? workingBits : 0,
      uncosted: layer && !cost && cycles === undefined ? { name, op: layer.op, reason } : undefined,
    };
  };
  return new Map(actors.map((actor) => [actor, costOf(actor)]));
}

/** The memory that is named or else the largest, if it has a size. All its instances count. */
function memoryOf(hardware: Hardware, { sharedMemory }: DataflowMethod): DataflowReport['memory'] {
  return hardware.memories
    .filter(({ path, sizeBits }) => sizeBits < Infinity && path === (sharedMemory ?? path))
    .map((own) => ({ path: own.path, capacityBits: own.sizeBits * instanceCount(hardware, own) }))
    .sort((a, b) => b.capacityBits - a.capacityBits)
    .at(0);
}

function membersOf(
  { actors, fifos, systems }: ActorGraph,
  costs: Map<Actor, ActorCost>,
  objects: MemoryObject[],
  forcing: MemoryObject[],
): Pick<DataflowReport, 'actors' | 'channels'> {
  const tally = (among: MemoryObject[], amount: (own: MemoryObject) => number): ((owner: Actor | Fifo) => number) => {
    const sums = new Map<Actor | Fifo, number>();
    for (const own of among) sums.set(own.owner, (sums.get(own.owner) ?? 0) + amount(own));
    return (owner) => sums.get(owner) ?? 0;
  };
  const [bitsOf, forcingOf] = [objects, forcing].map((among) => tally(among, ({ bits }) => bits));
  const buffersOf = tally(objects, ({ kind }) => Number(kind === 'buffer'));
  return {
    actors: [...actors, ...systems].map((actor): DataflowActor => {
      const [{ name, task, firings, source }, { cycles, workingBits }] = [actor, costs.get(actor) ?? FREE];
      const kind = task ? (task.inner ? 'system' : 'task') : 'link';
      return { name, kind, firings, cycles, workingBits, forcingBits: forcingOf(actor), source };
    }),
    channels: fifos.map((fifo): DataflowChannel => ({
      name: fifo.name,
      from: fifo.from.name,
      to: fifo.to.name,
      produces: fifo.produces,
      consumes: fifo.consumes,
      initialTokens: fifo.tokens,
      widthBits: fifo.widthBits ?? DEFAULT_WIDTH_BITS,
      tokens: fifo.from.firings * fifo.produces,
      buffers: buffersOf(fifo),
      bits: bitsOf(fifo),
      forcingBits: forcingOf(fifo),
      source: fifo.source,
    })),
  };
}

/** The expansion under the schedule that the study asks for, with the firings of each processor or sequence. */
function scheduled(expansion: Expansion, study: Study): { expansion: Expansion; lanes: number[][] } | undefined {
  const { sequences, processors } = study.method as DataflowMethod;
  const written = writtenLanes(expansion, sequences);
  const ordered = inLanes(expansion, written);
  const precedence = precedenceOf(ordered, sequences[0]?.[0]?.source);
  if (!processors) return written.length > 0 ? { expansion: ordered, lanes: written } : undefined;
  const lanes = listLanes(ordered, precedence, processors);
  return { expansion: inLanes(ordered, lanes), lanes };
}

/** The processors that the firings would take, where their number is not given. */
function mostAtOnce(firings: DataflowReport['firings'], ends: number[]): number {
  const starts = Float64Array.from(firings, ({ startCycle }) => startCycle).sort();
  const sorted = Float64Array.from(ends).sort();
  let ended = 0;
  return starts.reduce((most, start, i) => {
    while (sorted[ended] <= start) ended++;
    return Math.max(most, i + 1 - ended);
  }, 0);
}

function figuresOf(costs: Map<Actor, ActorCost>, hardware: Hardware, own: DataflowReport): Figures {
  const total = (each: (actor: Actor, cost: ActorCost) => number): number =>
    sum([...costs].map(([actor, cost]) => actor.firings * each(actor, cost)));
  const ends = own.firings.map(({ actor, startCycle }) => startCycle + own.actors[actor].cycles);
  const latencyCycles = ends.reduce((a, b) => Math.max(a, b), 0);
  const [dynamicPj, leakagePj] = [total((_, cost) => cost.energyPj), hardware.leakagePjPerCycle * latencyCycles];
  const offered = (own.scheduled?.processors ?? mostAtOnce(own.firings, ends)) * latencyCycles;
  return {
    macs: total(({ task }) => (task?.layer ? macCount(task.layer.layer) : 0)),
    computeCycles: latencyCycles,
    latencyCycles,
    firstLoadCycles: 0,
    stallCycles: 0,
    drainCycles: 0,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(dynamicPj + leakagePj),
    computeEnergyPj: rounded(dynamicPj),
    memoryEnergyPj: 0,
    wireEnergyPj: 0,
    leakageEnergyPj: rounded(leakagePj),
    spatialUtilisation: offered > 0 ? rounded(total((_, cost) => cost.cycles) / offered) : 0,
    temporalUtilisation: 1,
    bottleneck: 'the longest chain of firings',
    memories: {},
    ports: [],
  };
}

function bodyOf({ sharedMemory, workingMemory, processors, sequences, clique }: DataflowMethod): string[] {
  const lists = sequences.map((names) => `[${names.map(({ text }) => quotePath(text)).join(', ')}]`);
  const settings = {
    schedule: 'dataflow',
    sharedMemory: sharedMemory && quotePath(sharedMemory),
    workingMemory: workingMemory === 'ignore' && workingMemory,
    processors,
    sequences: lists.length > 0 && `[${lists.join(', ')}]`,
    clique,
  };
  return Object.entries(settings).flatMap(([name, value]) => (value ? `${name} = ${value}` : []));
}

function graphOf(study: Study, design: Design): ActorGraph {
  const limit = design.requirements.find(({ figure }) => figure.scope !== 'total');
  if (limit) fail('type', 'A dataflow graph has only totals to limit. Give the memory a size instead.', limit.source);
  const graph = actorGraphOf(workloadOn(study, design).workload);
  checkSize(graph, study.source);
  return graph;
}

function schedule(study: Study, options: ScheduleOptions): Report {
  const [[design], method, { source }] = [study.designs, study.method as DataflowMethod, study];
  const graph = graphOf(study, design);
  const costs = costsOf(graph, study, design.hardware);
  const expansion = expand(graph, (actor) => costs.get(actor)!, source);
  const { objects, firings } = expansion;
  const indices = new Map([graph.actors, graph.fifos].flatMap((all) => all.map((own, i) => [own, i] as const)));
  const indexOf = (owner: Actor | Fifo): number => indices.get(owner)!;
  const free = analyse(expansion, indexOf, options.simulate, source);
  const plan = scheduled(expansion, study);
  const fixed = plan && analyse(plan.expansion, indexOf, options.simulate, source);
  const { precedence } = fixed ?? free;
  const [starts, steps] = [earliestStarts(precedence, (i) => firings[i].cycles), earliestStarts(precedence, () => 1)];
  const lanes = new Map(plan?.lanes.flatMap((lane, i) => lane.map((firing) => [firing, i] as const)));
  const count = (kind: MemoryObject['kind']): number => objects.filter((own) => own.kind === kind).length;
  const budget = new Budget(study.settings.budget, (spent) => options.shouldStop?.(spent) ?? false);
  const own: DataflowReport = {
    kind: 'dataflow',
    ...membersOf(graph, costs, objects, free.forcing),
    objects: { buffer: count('buffer'), working: count('working'), feedback: count('feedback') },
    upperBits: totalBits(objects),
    ...free.bounds,
    scheduled: fixed && { processors: method.processors, ...fixed.bounds },
    baseline: method.clique && baselineOf(method.clique, free, budget, source),
    memory: memoryOf(design.hardware, method),
    firings: firings.map(({ actor, index }, i) => ({
      actor: indexOf(actor),
      index,
      startCycle: starts[i],
      step: steps[i],
      lane: lanes.get(i),
    })),
  };
  const report = plainReport(study, design, figuresOf(costs, design.hardware, own), bodyOf(method), options.simulate);
  return {
    ...report,
    notCosted: [...report.notCosted, ...[...costs.values()].flatMap(({ uncosted }) => uncosted ?? [])],
    memoryBounds: { lower: own.lowerBits / 8, upper: own.upperBits / 8 },
    repetitions: Object.fromEntries(graph.actors.flatMap(({ name, task, firings }) => (task ? [[name, firings]] : []))),
    method: own,
  };
}

function check(study: Study): void {
  const expansion = expand(graphOf(study, study.designs[0]), () => FREE, study.source);
  const { sequences } = study.method as DataflowMethod;
  precedenceOf(inLanes(expansion, writtenLanes(expansion, sequences)), sequences[0]?.[0]?.source);
}

export const dataflowScheduler: Scheduler = { check, schedule };
