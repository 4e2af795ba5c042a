// Turns a program and its timing into figures. What does not depend on time follows from the loops' counts.
import { product, sum } from '../../../language/model/arithmetic.js';
import { isStage, isUnit } from '../../../language/model/pipeline.js';
import type { InstructionReport, ObjectUse, WrittenInstruction } from '../report/instructions.js';
import { rounded } from '../report/layer-report.js';
import type { Figures, MemoryReport } from '../report/report.js';
import { durations } from './baselines.js';
import type { Device } from './machine.js';
import { forEachOperation, type Program, type Section } from './program.js';
import type { Timing } from './recurrence.js';

interface Use {
  cycles: number;
  energyPj: number;
  reads: number;
  writes: number;
}

type Uses = Map<Device, Use>;

function useOf(uses: Uses, device: Device): Use {
  if (!uses.has(device)) uses.set(device, { cycles: 0, energyPj: 0, reads: 0, writes: 0 });
  return uses.get(device)!;
}

const busyOf = ([{ part }, { cycles }]: [Device, Use]): number => cycles / part.places;
const most = (values: number[]): number => values.reduce((a, b) => Math.max(a, b), 0);
const energyOf = (uses: [Device, Use][]): number => sum(uses.map(([, { energyPj }]) => energyPj));

/** What one section asks of each object. Adds to `written`. */
function tally(
  { machine, counters }: Program,
  section: Section,
  { totals }: Timing,
  written: WrittenInstruction[],
): { uses: Uses; count: number; macs: number } {
  const uses: Uses = new Map();
  const { fetchUnit, instructionMemory, fetchStage } = machine;
  let [count, macs] = [0, 0];
  const charge = (own: WrittenInstruction, device: Device, cycles: number, energyPj: number): Use => {
    const use = useOf(uses, device);
    use.cycles += cycles;
    use.energyPj += energyPj;
    own.energyPj += energyPj;
    return use;
  };
  forEachOperation(section.steps, (operation, loops) => {
    const times = product(loops.map((loop) => loop.count));
    const own = written[operation.written];
    own.count += times;
    own.unit ||= operation.visits[operation.unitAt].device.part.path;
    count += times;
    macs += times * operation.macs;
    for (const device of [fetchUnit, instructionMemory, fetchStage]) {
      const { latency, instructionPj, readPjPerWord } = device.part;
      const turns = device === fetchStage ? times : times / (instructionMemory.part.portWords ?? 1);
      const energyPj = (typeof instructionPj === 'number' ? instructionPj : 0) + readPjPerWord;
      charge(own, device, turns * Math.ceil(latency as number), times * energyPj).reads += times;
    }
    for (const { device, latency, energyPj, accesses } of operation.visits) {
      const use = charge(own, device, times * latency, times * energyPj);
      for (const { isWrite, words } of accesses) use[isWrite ? 'writes' : 'reads'] += times * words;
    }
    for (const { register, isWrite } of operation.registers) {
      const { readPjPerWord, writePjPerWord } = register.file.part;
      const use = charge(own, register.file, 0, times * (isWrite ? writePjPerWord : readPjPerWord));
      use[isWrite ? 'writes' : 'reads'] += times;
    }
  });
  for (let i = section.counters[0]; i < section.counters[1]; i++) {
    const [counter, total] = [counters[i], totals[i]];
    const own = written[counter.written];
    if ('device' in counter)
      charge(own, counter.device, counter.kind === 'work' ? total : 0, counter.kind === 'work' ? 0 : total);
    else if (total > 0) own.stalls.push({ kind: counter.kind, on: counter.on, cycles: total });
  }
  return { uses, count, macs };
}

/** A stage is busy while one of its units is. */
function objectsOf({ machine }: Program, uses: Uses, latencyCycles: number): ObjectUse[] {
  const all: Uses = new Map([...uses].map(([device, use]) => [device, { ...use }]));
  for (const [{ stage }, { cycles }] of uses)
    if (stage && stage !== machine.fetchStage) useOf(all, stage).cycles += cycles;
  return machine.parts.flatMap((part) => {
    if (part.kind === 'registers') return [];
    const devices = machine.instancesOf(part.path);
    const own = devices.flatMap((device): [Device, Use][] => (all.has(device) ? [[device, all.get(device)!]] : []));
    const busy = own.map(busyOf);
    return {
      path: part.path,
      kind: isStage(part) ? 'stage' : isUnit(part) ? 'unit' : 'memory',
      instances: devices.length,
      instancesUsed: own.length,
      busyCycles: rounded(most(busy)),
      busyShare: rounded(most(busy) / (latencyCycles || 1)),
      meanBusyShare: rounded(sum(busy) / devices.length / (latencyCycles || 1)),
      energyPj: rounded(energyOf(own)),
      source: part.source,
    } as const;
  });
}

/** Instructions name no tensors, so all words count as `data`. */
function memoriesOf({ machine }: Program, uses: Uses): Record<string, MemoryReport> {
  const entries = machine.hardware.memories.flatMap(({ path, sizeBits, source }): [string, MemoryReport][] => {
    const devices = machine.instancesOf(path);
    const own = devices.flatMap((device) => uses.get(device) ?? []);
    if (own.length === 0) return [];
    const [reads, updates, energyPj] = (['reads', 'writes', 'energyPj'] as const).map((key) =>
      sum(own.map((use) => use[key])),
    );
    const trafficBits = (reads + updates) * devices[0].part.wordBits;
    const data = { tile: 0, reads, fills: 0, updates, drains: 0, trafficBits, energyPj: rounded(energyPj) };
    const sizes = { capacityBits: sizeBits < Infinity ? sizeBits : null, peakBits: 0, bufferedBits: 0 };
    return [[path, { ...sizes, instances: devices.length, energyPj: data.energyPj, tensors: { data }, source }]];
  });
  return Object.fromEntries(entries);
}

export function instructionReport(
  program: Program,
  timing: Timing,
  origin: InstructionReport['origin'],
): { instructions: InstructionReport; figuresAt(latencyCycles: number): Figures } {
  const { machine, sections, shares } = program;
  const { leakagePjPerCycle, clockHz } = machine.hardware;
  const written = program.written.map((own, i): WrittenInstruction => {
    const [issueCycle, finishCycle, lastFinishCycle] = [timing.issues[i], timing.finishes[i], timing.lastFinishes[i]];
    return {
      ...own,
      unit: '',
      count: 0,
      issueCycle,
      finishCycle,
      lastFinishCycle,
      stallCycles: 0,
      stalls: [],
      energyPj: 0,
    };
  });
  const tallies = sections.map((section) => tally(program, section, timing, written));
  for (const own of written) {
    own.stalls.sort((a, b) => b.cycles - a.cycles);
    own.stallCycles = sum(own.stalls.map(({ cycles }) => cycles));
    own.energyPj = rounded(own.energyPj);
  }
  const uses: Uses = new Map();
  for (const [device, use] of tallies.flatMap((own) => [...own.uses]))
    for (const key of ['cycles', 'energyPj', 'reads', 'writes'] as const) useOf(uses, device)[key] += use[key];
  const front = [machine.fetchUnit, machine.instructionMemory];
  const cycles = durations(timing.ends);
  const layers = sections.map(({ name, source }, i) => {
    const own = [...tallies[i].uses];
    const working = own.filter(([device]) => !isStage(device.part) && !front.includes(device));
    const energyPj = rounded(energyOf(own) + cycles[i] * leakagePjPerCycle);
    const rooflineCycles = Math.ceil(most(working.map(busyOf)));
    return { name, count: tallies[i].count, latencyCycles: cycles[i], energyPj, rooflineCycles, source };
  });
  const exactCycles = timing.ends.at(-1)!;
  const objects = objectsOf(program, uses, exactCycles);
  const figuresAt = (latencyCycles: number): Figures => {
    const isPlain = (path: string): boolean => machine.instancesOf(path)[0].part.kind === 'unit';
    const units = objects.filter(({ kind, path }) => kind === 'unit' && path !== machine.fetchUnit.part.path);
    const plain = units.filter(({ path, busyCycles }) => busyCycles > 0 && isPlain(path));
    const busiest = (all: ObjectUse[]): ObjectUse => all.reduce((a, b) => (b.busyCycles > a.busyCycles ? b : a));
    const unit = busiest(plain.length > 0 ? plain : units);
    const computeCycles = Math.min(latencyCycles, Math.round(unit.busyCycles));
    const firstLoadCycles = Math.min(
      latencyCycles - computeCycles,
      written.find((own) => own.unit === unit.path)?.issueCycle ?? 0,
    );
    const computeEnergyPj = energyOf([...uses].filter(([{ part }]) => isStage(part) || isUnit(part)));
    const [dynamicPj, leakageEnergyPj] = [energyOf([...uses]), latencyCycles * leakagePjPerCycle];
    return {
      macs: sum(tallies.map(({ macs }) => macs)),
      computeCycles,
      latencyCycles,
      firstLoadCycles,
      stallCycles: latencyCycles - computeCycles - firstLoadCycles,
      drainCycles: 0,
      latencySeconds: rounded(latencyCycles / clockHz),
      energyPj: rounded(dynamicPj + leakageEnergyPj),
      computeEnergyPj: rounded(computeEnergyPj),
      memoryEnergyPj: rounded(dynamicPj - computeEnergyPj),
      wireEnergyPj: 0,
      leakageEnergyPj: rounded(leakageEnergyPj),
      spatialUtilisation: rounded(unit.meanBusyShare / (unit.busyShare || 1)),
      temporalUtilisation: rounded(computeCycles / (latencyCycles || 1)),
      bottleneck: busiest([unit, ...objects]).path,
      memories: memoriesOf(program, uses),
      ports: [],
    };
  };
  const instructions: InstructionReport = {
    origin,
    latencyCycles: exactCycles,
    energyPj: rounded(energyOf([...uses]) + exactCycles * leakagePjPerCycle),
    rooflineCycles: sum(layers.map(({ rooflineCycles }) => rooflineCycles)),
    count: sum(layers.map(({ count }) => count)),
    evaluated: timing.evaluated,
    written,
    objects,
    window: timing.window,
    criticalPath: [...(timing.criticalCycles ?? [])]
      .map(([share, own]) => ({ ...shares[share], cycles: own }))
      .sort((a, b) => b.cycles - a.cycles),
    layers: origin === 'kernel' ? [] : layers,
  };
  return { instructions, figuresAt };
}
