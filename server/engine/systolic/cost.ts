import { sum } from '../../../language/model/arithmetic.js';
import { ACTIONS, instanceCount, type Port } from '../../../language/model/hardware.js';
import type { Dataflow } from '../../../language/model/systolic.js';
import { wholeCycles } from '../latency/timing.js';
import { portFor } from '../nest/hierarchy.js';
import { bottleneckOf, rounded } from '../report/layer-report.js';
import type { Bounds, KeepReport, LayerReport, MemoryReport, PortReport } from '../report/report.js';
import { lanesOf, stationaryOf, type Activity } from './activity.js';
import { macsOf } from './gemm.js';
import { staysOf, type Placement, type Stay } from './traffic.js';

const rate = (amount: number, per: number): number => (per > 0 ? rounded(amount / per) : 0);

function keepReport(stay: Stay, { hardware }: Placement, computeCycles: number): KeepReport {
  const { operand, memory, tile, elementBits, stored, elements, bits } = stay;
  const isOutput = operand.role === 'output';
  const entries = (isOutput ? elements.drains : elements.fills) || stored;
  const [readBits, instances] = [bits.reads + bits.drains, instanceCount(hardware, memory)];
  const steps = Math.ceil(entries / (tile * instances || 1)) || 1;
  return {
    tensor: operand.tensor.name,
    role: operand.role,
    memory: memory.path,
    tile,
    ...elements,
    trafficBits: sum(Object.values(bits)),
    energyPj: rounded(readBits * memory.readPjPerBit + (bits.fills + bits.updates) * memory.writePjPerBit),
    readBits,
    movedBits: bits.fills + bits.drains || bits.reads + bits.updates,
    elementBits,
    tileBits: tile * elementBits,
    effectiveBits: tile * elementBits,
    doubleBuffered: memory.doubleBuffering === 'always',
    instances,
    steps,
    turnaroundCycles: rate(computeCycles, steps),
    reuse: rate(isOutput ? elements.updates : elements.reads, entries),
    refetch: rate(entries, stored),
    requiredBitsPerCycle: rate((bits.fills + bits.drains) / instances, computeCycles),
  };
}

function memoryReports({ hardware }: Placement, keeps: KeepReport[]): Record<string, MemoryReport> {
  const entries = hardware.memories.map((memory): [string, MemoryReport] => {
    const own = keeps.filter((keep) => keep.memory === memory.path);
    const peakBits = sum(own.map(({ tileBits }) => tileBits));
    const tensors = own.map(({ tensor, tile, reads, fills, updates, drains, trafficBits, energyPj }) => {
      return [tensor, { tile, reads, fills, updates, drains, trafficBits, energyPj }] as const;
    });
    const report = {
      capacityBits: memory.sizeBits < Infinity ? memory.sizeBits : null,
      peakBits,
      bufferedBits: peakBits,
      instances: instanceCount(hardware, memory),
      energyPj: rounded(sum(own.map(({ energyPj }) => energyPj))),
      tensors: Object.fromEntries(tensors),
      source: memory.source,
    };
    return [memory.path, report];
  });
  return Object.fromEntries(entries);
}

/** Transfers run ahead of the array, so only the busiest port can hold it up, and only by what it takes longer. */
function portReports({ hardware }: Placement, stays: Stay[], computeCycles: number): PortReport[] {
  const loads = new Map<Port, number>();
  for (const { memory, operand, bits } of stays) {
    for (const action of ACTIONS) {
      const port = portFor(memory, action, operand);
      loads.set(port, (loads.get(port) ?? 0) + bits[action] / instanceCount(hardware, memory));
    }
  }
  const ports = [...loads]
    .map(([{ name, bitsPerCycle }, bits]) => {
      const busyCycles = rounded(bits / bitsPerCycle);
      return { name, bitsPerCycle, busyCycles, waitCycles: 0, requiredBitsPerCycle: rate(bits, computeCycles) };
    })
    .filter(({ busyCycles }) => busyCycles > 0);
  const busiest = ports.toSorted((a, b) => b.busyCycles - a.busyCycles).at(0);
  if (busiest) busiest.waitCycles = Math.max(0, wholeCycles(busiest.busyCycles) - computeCycles);
  return ports;
}

function boundsOf(placement: Placement, stays: Stay[], macs: number, latencyCycles: number): Bounds {
  const { hardware, unit, ways } = placement;
  const outermost = ways.map(({ operand }) => stays.find((stay) => stay.operand === operand)!);
  const compulsory = new Map<Port, { bits: number; bitsPerCycle: number }>();
  for (const { memory, operand, stored } of outermost) {
    const port = portFor(memory, operand.role === 'output' ? 'updates' : 'reads', operand);
    const bits = (compulsory.get(port)?.bits ?? 0) + stored * operand.bits;
    compulsory.set(port, { bits, bitsPerCycle: port.bitsPerCycle * instanceCount(hardware, memory) });
  }
  const ports = [...compulsory.values()];
  const [bitsPerCycle, peak] = [
    sum(ports.map((port) => port.bitsPerCycle)),
    instanceCount(hardware, unit) / unit.intervalCycles,
  ];
  const outerTrafficBits = sum(outermost.map(({ bits }) => bits.reads + bits.updates));
  return {
    compulsoryBits: sum(ports.map(({ bits }) => bits)),
    outerTrafficBits,
    operationsPerByte: rate(8 * macs, outerTrafficBits),
    operationsPerCycle: rate(macs, latencyCycles),
    peakOperationsPerCycle: peak,
    outerBytesPerCycle: bitsPerCycle < Infinity ? bitsPerCycle / 8 : null,
    leastCycles: Math.ceil(Math.max(1, macs / peak, ...ports.map((port) => port.bits / port.bitsPerCycle))),
  };
}

function unitsUsed({ gemm, array }: Placement, dataflow: Dataflow): number {
  const [[lanes, others], stationary] = [lanesOf(array), stationaryOf(dataflow)];
  if (stationary === 'input') return Math.min(gemm.depth, array.rows) * Math.min(gemm.pixels, array.columns);
  return Math.min(gemm.filters, lanes) * Math.min(stationary === 'output' ? gemm.pixels : gemm.depth, others);
}

/** The figures that follow from an activity, whether it was counted or simulated. */
export function costOf(placement: Placement, dataflow: Dataflow, activity: Activity): LayerReport {
  const { hardware, layer, unit, gemm } = placement;
  const stays = staysOf(placement, dataflow, activity);
  const [computeCycles, units] = [wholeCycles(activity.steps * unit.intervalCycles), instanceCount(hardware, unit)];
  const keeps = stays.map((stay) => keepReport(stay, placement, computeCycles));
  const ports = portReports(placement, stays, computeCycles);
  const waits = {
    firstLoadCycles: wholeCycles(hardware.startupCycles),
    stallCycles: sum(ports.map(({ waitCycles }) => waitCycles)),
    drainCycles: wholeCycles(Math.max(0, unit.latencyCycles - unit.intervalCycles)),
  };
  const latencyCycles = computeCycles + sum(Object.values(waits));
  const energies = {
    computeEnergyPj: rounded(activity.macs * unit.energyPj),
    memoryEnergyPj: rounded(sum(keeps.map(({ energyPj }) => energyPj))),
    wireEnergyPj: rounded(sum(stays.map(({ bits, wirePjPerBit }) => (bits.reads + bits.updates) * wirePjPerBit))),
    leakageEnergyPj: rounded(latencyCycles * hardware.leakagePjPerCycle),
  };
  return {
    name: layer.name,
    op: layer.op,
    macs: macsOf(gemm),
    operations: macsOf(gemm),
    computeCycles,
    latencyCycles,
    ...waits,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(sum(Object.values(energies))),
    ...energies,
    spatialUtilisation: rate(activity.macs, units * activity.steps),
    temporalUtilisation: rate(computeCycles, latencyCycles),
    bottleneck: bottleneckOf(unit.path, computeCycles, ports),
    unit: unit.path,
    unitsUsed: unitsUsed(placement, dataflow),
    units,
    memories: memoryReports(placement, keeps),
    ports,
    loops: [],
    keeps,
    bounds: boundsOf(placement, stays, activity.macs, latencyCycles),
    source: layer.source,
  };
}
