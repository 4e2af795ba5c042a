import { product, sum } from '../../../language/model/arithmetic.js';
import { significant } from '../../../language/model/figures.js';
import { instanceCount } from '../../../language/model/hardware.js';
import type { Layer } from '../../../language/model/workload.js';
import { boundsOf } from '../bounds/roofline.js';
import { peakBits, type Costed } from '../cost/evaluate.js';
import type { KeepAccount } from '../cost/ledger.js';
import { footprintOf, tileOf, type ProfileCache } from '../count/traffic.js';
import { secondCopyBits } from '../latency/buffering.js';
import { idealCycles, stallCycles } from '../mapper/requirements.js';
import { extentsUnder, isSequential, restingDepth, stepCount, type Loop, type Nest } from '../nest/nest.js';
import { storedBits } from '../nest/precision.js';
import type { KeepReport, LayerReport, LoopReport, MemoryReport, PortReport } from './report.js';

/** Drops the last digits, which depend on the order of a sum. */
export function rounded(value: number): number {
  return significant(value, 14);
}

/** A fused layer may have no work at all, as when an online softmax has whole rows and never rescales. */
const rate = (amount: number, cycles: number): number => (cycles > 0 ? rounded(amount / cycles) : 0);

/** The port that the units wait for most, if they wait for more than a tenth of their working time. */
export function bottleneckOf(unit: string, computeCycles: number, ports: readonly PortReport[]): string {
  if (sum(ports.map((port) => port.waitCycles)) <= computeCycles / 10) return unit;
  return ports.reduce((a, b) => (b.waitCycles > a.waitCycles ? b : a)).name;
}

function instancesUsed({ loops }: Nest, axes: readonly string[]): number {
  return product(loops.map(({ axis, trips }) => (axis !== undefined && axes.includes(axis) ? trips : 1)));
}

function keepReport(evaluation: Costed, account: KeepAccount, cache: ProfileCache): KeepReport {
  const { nest, latency, ledger } = evaluation;
  const { keep, tile, tileBits, elements, bits } = account;
  const operand = nest.operands[keep.operand];
  const elementBits = storedBits(nest, keep);
  // Beneath loops that index the tensor, no element is used again once they have passed it.
  let live = keep.depth;
  while (
    live < nest.loops.length &&
    (!isSequential(nest.loops[live]) || operand.rankKinds[nest.loops[live].rank] !== 'idle')
  ) {
    if (operand.rankKinds[nest.loops[live].rank] === 'window' && isSequential(nest.loops[live])) break;
    live++;
  }
  const needed = footprintOf(operand, nest.loops, keep.memory.axes, cache);
  const isOutput = operand.role === 'output';
  const entries = (isOutput ? elements.drains : elements.fills) || needed;
  const steps = stepCount(nest.layer, nest.loops, restingDepth(nest, keep));
  const instances = instancesUsed(nest, keep.memory.axes);
  return {
    tensor: operand.tensor.name,
    role: operand.role,
    memory: keep.memory.path,
    tile,
    ...elements,
    trafficBits: rounded(sum(Object.values(bits))),
    energyPj: rounded(account.energyPj),
    readBits: rounded(bits.reads + bits.drains),
    movedBits: rounded(bits.fills + bits.drains || bits.reads + bits.updates),
    elementBits,
    tileBits,
    effectiveBits: tileOf(nest, keep, cache, live) * elementBits,
    doubleBuffered: latency.doubleBuffered.includes(keep),
    instances,
    steps,
    turnaroundCycles: rounded(ledger.computeCycles / steps),
    reuse: entries && rounded((isOutput ? elements.updates : elements.reads) / entries),
    refetch: needed && rounded(entries / needed),
    requiredBitsPerCycle: rate((bits.fills + bits.drains) / instances, ledger.computeCycles),
    source: keep.source,
  };
}

function memoryReports({ nest, ledger }: Costed, keeps: KeepReport[]): Record<string, MemoryReport> {
  const entries = nest.hardware.memories.map((memory): [string, MemoryReport] => {
    const own = keeps.filter((keep) => keep.memory === memory.path);
    const copies = own.map((keep) => (keep.doubleBuffered ? secondCopyBits(memory, keep.tile, keep.tileBits) : 0));
    const tensors = own.map(({ tensor, tile, reads, fills, updates, drains, trafficBits, energyPj }) => {
      return [tensor, { tile, reads, fills, updates, drains, trafficBits, energyPj }] as const;
    });
    return [
      memory.path,
      {
        capacityBits: memory.sizeBits < Infinity ? memory.sizeBits : null,
        peakBits: peakBits(ledger, memory),
        bufferedBits: peakBits(ledger, memory) + sum(copies),
        instances: instanceCount(nest.hardware, memory),
        energyPj: rounded(sum(own.map((keep) => keep.energyPj))),
        tensors: Object.fromEntries(tensors),
        source: memory.source,
      },
    ];
  });
  return Object.fromEntries(entries);
}

export function loopReports(layer: Layer, loops: readonly Loop[]): LoopReport[] {
  return loops.map(({ rank, by, trips, axis, source }, position) => {
    const extents = extentsUnder(layer, loops.slice(0, position + 1));
    const tile = Object.fromEntries(layer.ranks.map(({ name }, i) => [name, extents[i]]));
    return { rank: layer.ranks[rank].name, by, trips, axis, tile, source };
  });
}

export function layerReport(evaluation: Costed, cache: ProfileCache): LayerReport {
  const { nest, ledger, latency, latencyCycles, energyPj, leakagePj } = evaluation;
  const { layer, hardware, unit } = nest;
  const { computeCycles } = ledger;
  const keeps = ledger.accounts.map((account) => keepReport(evaluation, account, cache));
  const ports = latency.ports.flatMap(({ name, bitsPerCycle }, p): PortReport[] => {
    const busyCycles = rounded(latency.busyCycles[p]);
    const requiredBitsPerCycle = rate(bitsPerCycle * busyCycles, computeCycles);
    const waitCycles = Math.round(latency.waitCycles[p]);
    return busyCycles > 0 ? [{ name, bitsPerCycle, busyCycles, waitCycles, requiredBitsPerCycle }] : [];
  });
  const stalls = stallCycles(evaluation);
  const waits = latencyCycles - computeCycles;
  const drainCycles = Math.min(waits - stalls, Math.round(latency.drainCycles));
  return {
    name: layer.name,
    op: layer.op,
    macs: layer.operations.includes('mac') ? ledger.points : 0,
    operations: ledger.points * layer.operations.length,
    computeCycles,
    latencyCycles,
    firstLoadCycles: waits - stalls - drainCycles,
    stallCycles: stalls,
    drainCycles,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(energyPj),
    computeEnergyPj: rounded(ledger.computePj),
    memoryEnergyPj: rounded(sum(ledger.accounts.map((account) => account.energyPj))),
    wireEnergyPj: rounded(ledger.wirePj),
    leakageEnergyPj: rounded(leakagePj),
    spatialUtilisation: rate(idealCycles(nest, ledger.points), computeCycles),
    temporalUtilisation: rate(computeCycles, latencyCycles),
    bottleneck: bottleneckOf(unit.path, computeCycles, ports),
    unit: unit.path,
    unitsUsed: instancesUsed(nest, unit.axes),
    units: instanceCount(hardware, unit),
    memories: memoryReports(evaluation, keeps),
    ports,
    loops: loopReports(layer, nest.loops),
    keeps,
    bounds: boundsOf(evaluation, cache),
    source: layer.source,
  };
}
