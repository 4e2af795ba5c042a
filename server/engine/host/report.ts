// From what each instruction cost to the figures of blocks, functions and the whole run.
import { sum } from '../../../language/model/arithmetic.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { rounded } from '../report/layer-report.js';
import type { BlockCost, CodeCost, FunctionCost, ProgramReport } from '../report/program.js';
import type { Figures } from '../report/report.js';
import type { Machine, Site } from './machine.js';
import type { ProgramRun } from './run.js';

const total = (sites: Site[], key: Exclude<keyof Site, 'instruction'>): number => sum(sites.map((site) => site[key]));

function costOf({ timing, processor: { clockDivider } }: Machine, sites: Site[]): CodeCost {
  const of = (key: Parameters<typeof total>[1], cycles = 1): number => total(sites, key) * cycles * clockDivider;
  const parts = {
    executeCycles: of('pipelineCycles') - of('stallCycles'),
    hazardCycles: of('stallCycles'),
    branchCycles: of('taken', timing.takenCycles) + of('mispredictions', timing.mispredictionCycles),
    instructionCacheCycles: of('fetchMisses', timing.instructionCache?.missCycles),
    dataCacheCycles: of('dataMisses', timing.dataCache?.missCycles),
    busCycles: of('busCycles'),
  };
  return { instructions: total(sites, 'executions'), cycles: sum(Object.values(parts)), ...parts };
}

/** A block ends with a jump or a branch, and before any instruction that one has led to. */
function blocksOf(machine: Machine, sites: Site[]): BlockCost[] {
  const { functions } = machine;
  const isDirect = ({ instruction: { form } }: Site): boolean => form === 'branch' || form === 'jal';
  const targets = new Set(sites.filter(isDirect).map(({ instruction }) => instruction.immediate));
  const continues = (last: Site, { address, executions }: Site): boolean =>
    last.address + 4 === address &&
    last.executions === executions &&
    !(isDirect(last) || last.instruction.form === 'jalr' || targets.has(address)) &&
    functions.indexAt(last.address) === functions.indexAt(address);
  const blocks: Site[][] = [];
  sites.forEach((site, i) =>
    i > 0 && continues(sites[i - 1], site) ? blocks.at(-1)!.push(site) : blocks.push([site]),
  );
  return blocks.map((own) => {
    const [{ address, executions }] = own;
    return { name: functions.labelAt(address), address, length: own.length, executions, ...costOf(machine, own) };
  });
}

function functionsOf(machine: Machine, sites: Site[]): FunctionCost[] {
  const groups = new Map<number, Site[]>();
  for (const site of sites) {
    const index = machine.functions.indexAt(site.address);
    if (!groups.get(index)?.push(site)) groups.set(index, [site]);
  }
  return [...groups].map(([index, own]) => ({ name: machine.functions.nameOf(index), ...costOf(machine, own) }));
}

export function programReportOf({ machine, visits, options }: ProgramRun): ProgramReport {
  const { timing, processor, bus, functions, time } = machine;
  const sites = [...machine.sites.values()]
    .filter(({ executions }) => executions > 0)
    .sort((a, b) => a.address - b.address);
  const ofForm = (...forms: string[]): Site[] => sites.filter(({ instruction }) => forms.includes(instruction.form));
  const [branches, accesses] = [ofForm('branch'), ofForm('load', 'store')];
  const uncached = sum(bus.parts.map(({ reads, writes }) => reads + writes));
  const costliest = <T extends CodeCost>(all: T[]): T[] => all.sort((a, b) => b.cycles - a.cycles);
  return {
    kind: 'program',
    host: processor.name,
    hostSource: processor.source,
    detail: options.detail,
    endCycle: time,
    fillCycles: timing.fillCycles * processor.clockDivider,
    total: costOf(machine, sites),
    exitCall: machine.exit?.call,
    output: new TextDecoder().decode(new Uint8Array(machine.output)),
    branches: {
      count: total(branches, 'executions'),
      taken: total(branches, 'taken'),
      mispredictions: timing.predictor === 'none' ? undefined : total(branches, 'mispredictions'),
    },
    instructionCache: timing.instructionCache && {
      accesses: machine.instructions,
      misses: total(sites, 'fetchMisses'),
    },
    dataCache: timing.dataCache && {
      accesses: total(accesses, 'executions') - uncached,
      misses: total(accesses, 'dataMisses'),
    },
    functions: costliest(functionsOf(machine, sites)),
    blocks: costliest(blocksOf(machine, sites)),
    parts: bus.parts,
    visits: visits
      .slice(0, options.traceLength)
      .map(({ index, time: start }, i) => ({
        name: functions.nameOf(index),
        start,
        end: visits.at(i + 1)?.time ?? time,
      }))
      .filter(({ start, end }) => end > start),
    accesses: bus.accesses,
    layers: bus.layers,
    isCut: bus.isCut || visits.length > options.traceLength,
    source: machine.program.source,
  };
}

/** `computeCycles` are the host's instructions' own. A run lasts until the program and all its layers have ended. */
export function figuresOf(hardware: Hardware, { bus, processor, timing }: Machine, own: ProgramReport): Figures {
  const { macs, layerPj, memoryPj, wirePj, endCycle } = bus.totals;
  const [latencyCycles, computeCycles] = [Math.max(own.endCycle, endCycle), own.total.executeCycles];
  const energies = {
    computeEnergyPj: rounded(layerPj + own.endCycle * processor.activePjPerCycle),
    memoryEnergyPj: rounded(memoryPj),
    wireEnergyPj: rounded(wirePj),
    leakageEnergyPj: rounded(hardware.leakagePjPerCycle * latencyCycles),
  };
  const slots = (timing.issueWidth * computeCycles) / processor.clockDivider;
  return {
    macs,
    computeCycles,
    latencyCycles,
    firstLoadCycles: own.fillCycles,
    stallCycles: own.total.cycles - computeCycles,
    drainCycles: latencyCycles - own.endCycle,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(sum(Object.values(energies))),
    ...energies,
    spatialUtilisation: rounded(own.total.instructions / (slots || 1)),
    temporalUtilisation: rounded(computeCycles / (latencyCycles || 1)),
    bottleneck: own.parts.find(({ busyCycles = 0 }) => busyCycles > latencyCycles / 2)?.name ?? own.host,
    memories: {},
    ports: [],
  };
}
