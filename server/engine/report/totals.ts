import { sum } from '../../../language/model/arithmetic.js';
import { checkExact } from '../../../language/model/limits.js';
import { bottleneckOf, rounded } from './layer-report.js';
import type { Figures, MemoryReport, PortReport, Report, TensorCounts } from './report.js';

type NumberKey<T> = { [K in keyof T]: T[K] extends number ? K : never }[keyof T];

function adder<T>(items: readonly T[]): (key: NumberKey<T>) => number {
  return (key) => {
    const total = sum(items.map((item) => item[key] as number));
    return Number.isInteger(total) ? total : rounded(total);
  };
}

function grouped<T, R>(entries: [string, T][], merge: (group: T[]) => R): [string, R][] {
  const groups = new Map<string, T[]>();
  for (const [key, item] of entries) groups.set(key, [...(groups.get(key) ?? []), item]);
  return [...groups].map(([key, group]) => [key, merge(group)]);
}

function mergeCounts(group: TensorCounts[]): TensorCounts {
  const total = adder(group);
  return {
    tile: Math.max(...group.map(({ tile }) => tile)),
    reads: total('reads'),
    fills: total('fills'),
    updates: total('updates'),
    drains: total('drains'),
    trafficBits: total('trafficBits'),
    energyPj: total('energyPj'),
  };
}

function mergeMemories(group: MemoryReport[]): MemoryReport {
  return {
    ...group[0],
    peakBits: Math.max(...group.map(({ peakBits }) => peakBits)),
    bufferedBits: Math.max(...group.map(({ bufferedBits }) => bufferedBits)),
    energyPj: adder(group)('energyPj'),
    tensors: Object.fromEntries(
      grouped(
        group.flatMap(({ tensors }) => Object.entries(tensors)),
        mergeCounts,
      ),
    ),
  };
}

/** The figures of layers or groups that run one after another. `unit` is the one that each works on most. */
export function totalsOf(layers: readonly (Figures & { unit: string })[]): Figures {
  const total = adder<Figures>(layers);
  const [computeCycles, latencyCycles] = [total('computeCycles'), total('latencyCycles')];
  const mergePorts = (group: PortReport[]): PortReport => {
    const [busyCycles, waitCycles] = [adder(group)('busyCycles'), adder(group)('waitCycles')];
    const requiredBitsPerCycle = Math.max(...group.map((port) => port.requiredBitsPerCycle));
    return { ...group[0], busyCycles, waitCycles, requiredBitsPerCycle };
  };
  const ports = grouped(
    layers.flatMap((layer) => layer.ports.map((port): [string, PortReport] => [port.name, port])),
    mergePorts,
  ).map(([, port]) => port);
  const longest = layers.reduce((a, b) => (b.computeCycles > a.computeCycles ? b : a));
  return {
    macs: total('macs'),
    computeCycles,
    latencyCycles,
    firstLoadCycles: total('firstLoadCycles'),
    stallCycles: total('stallCycles'),
    drainCycles: total('drainCycles'),
    latencySeconds: total('latencySeconds'),
    energyPj: total('energyPj'),
    computeEnergyPj: total('computeEnergyPj'),
    memoryEnergyPj: total('memoryEnergyPj'),
    wireEnergyPj: total('wireEnergyPj'),
    leakageEnergyPj: total('leakageEnergyPj'),
    spatialUtilisation: rounded(
      sum(layers.map((layer) => layer.spatialUtilisation * layer.computeCycles)) / (computeCycles || 1),
    ),
    temporalUtilisation: rounded(computeCycles / (latencyCycles || 1)),
    bottleneck: bottleneckOf(longest.unit, computeCycles, ports),
    memories: Object.fromEntries(
      grouped(
        layers.flatMap((layer) => Object.entries(layer.memories)),
        mergeMemories,
      ),
    ),
    ports,
  };
}

/** The totals are sums of all other counts, so if they are exact, those are. */
export function checkCounts(totals: Figures & Pick<Report, 'name' | 'source'>): void {
  const tensors = Object.values(totals.memories).flatMap((memory) => Object.values(memory.tensors));
  const accesses = tensors.reduce((most, own) => Math.max(most, own.reads, own.fills, own.updates, own.drains), 0);
  checkExact(totals.name, { MACs: totals.macs, cycles: totals.latencyCycles, accesses }, totals.source);
}
