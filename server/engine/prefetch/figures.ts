// The report of a timed schedule.
import { product, sum } from '../../../language/model/arithmetic.js';
import { instanceCount } from '../../../language/model/hardware.js';
import { macCount, operationCount, tensorBits } from '../../../language/model/workload.js';
import { rounded } from '../report/layer-report.js';
import type { PrefetchReport, TiledGroup, TiledLayer } from '../report/prefetch.js';
import type { Figures, MemoryReport, TensorCounts } from '../report/report.js';
import { compulsoryCost } from './bounds.js';
import { instructionsOf, type Timed } from './listing.js';
import { wholeWords } from './platform.js';
import { busyCycles, peakOf } from './program.js';
import { tripsOf, volumeOf } from './tiles.js';
import { loopsText, unitFor } from './written.js';

function partsOf({ programs, program, times, levels, layerSources }: Timed): Pick<PrefetchReport, 'groups' | 'layers'> {
  const { network } = programs;
  const zeros = { computeCycles: 0, stallCycles: 0, trafficBits: 0 };
  const groups = program.groups.map((group): TiledGroup => ({
    layers: group.layers.map((layer) => network.nodes[layer].layer.name),
    isCut: group.isCut,
    loops: loopsText(network, group),
    tiles: product(tripsOf(network, group)),
    ...zeros,
    peakBits: 0,
    source: group.source,
  }));
  const layers = network.nodes.map(({ layer, result, reads }, i): TiledLayer => ({
    name: layer.name,
    tiles: 0,
    operations: 0,
    ...zeros,
    energyPj: 0,
    unfusedTrafficBits: sum([result, ...reads.map(({ tensor }) => tensor)].map(tensorBits)),
    unfusedOperations: operationCount(layer),
    source: layerSources[i],
  }));
  const ownersAt = (p: number): [TiledGroup, TiledLayer] => [
    groups[program.groupAt[p]],
    layers[program.tiles[p].layer],
  ];
  program.tiles.forEach((tile, p) => {
    const [group, layer] = ownersAt(p);
    for (const owner of [group, layer]) {
      owner.computeCycles += program.cycles[p];
      owner.stallCycles += times.tileStarts[p] - (p > 0 ? times.tileStarts[p - 1] + program.cycles[p - 1] : 0);
    }
    group.peakBits = Math.max(group.peakBits, levels[p]);
    layer.tiles++;
    layer.operations += volumeOf(tile.ranks) * network.nodes[tile.layer].layer.operations.length;
    layer.energyPj = rounded(layer.energyPj + tile.cost!.energyPj);
  });
  for (const { position, bits } of program.transfers) for (const owner of ownersAt(position)) owner.trafficBits += bits;
  return { groups, layers };
}

export function prefetchReport(timed: Timed): PrefetchReport {
  const { programs, program, levels } = timed;
  const { platform, network } = programs;
  const { compute, dram } = busyCycles(program);
  return {
    kind: 'prefetch',
    dram: platform.dram.path,
    buffer: platform.buffer.path,
    core: unitFor(platform, network.nodes[0].layer),
    trafficBits: sum(program.transfers.map(({ bits }) => bits)),
    dramCycles: dram,
    boundCycles: Math.max(compute, dram),
    compulsoryCycles: compulsoryCost(programs).dramCycles,
    peakBits: peakOf(levels),
    averageBits: Math.round(sum(levels.map((bits, p) => bits * program.cycles[p])) / (compute || 1)),
    ...partsOf(timed),
    instructions: instructionsOf(timed),
    warnings: [],
  };
}

/** The two ends of the transfers. What the core reads and writes in the buffer is part of its own cost. */
function memoriesOf(
  { programs: { platform, network }, program, naming }: Timed,
  peakBits: number,
): Record<string, MemoryReport> {
  const entries = [platform.dram, platform.buffer].map((memory): [string, MemoryReport] => {
    const isDram = memory === platform.dram;
    const tensors = new Map<string, TensorCounts>();
    program.transfers.forEach(({ read, box, bits }, i) => {
      const [name, way] = [naming.tensorOf(i), read ? platform.load : platform.store];
      const own = tensors.get(name) ?? {
        tile: 0,
        reads: 0,
        fills: 0,
        updates: 0,
        drains: 0,
        trafficBits: 0,
        energyPj: 0,
      };
      own[isDram ? (read ? 'reads' : 'updates') : read ? 'fills' : 'drains'] += volumeOf(box);
      own.tile = Math.max(own.tile, volumeOf(box));
      own.trafficBits += wholeWords(way, bits);
      own.energyPj = rounded(own.energyPj + wholeWords(way, bits) * (isDram ? way.dramPjPerBit : way.bufferPjPerBit));
      tensors.set(name, own);
    });
    const held = isDram
      ? sum(network.workload.tensors.filter(({ name }) => tensors.has(name)).map(tensorBits))
      : peakBits;
    return [
      memory.path,
      {
        capacityBits: memory.sizeBits < Infinity ? memory.sizeBits : null,
        peakBits: held,
        bufferedBits: held,
        instances: 1,
        energyPj: rounded(sum([...tensors.values()].map(({ energyPj }) => energyPj))),
        tensors: Object.fromEntries(tensors),
        source: memory.source,
      },
    ];
  });
  return Object.fromEntries(entries);
}

export function figuresOf(timed: Timed, own: PrefetchReport, latencyCycles: number, energyPj: number): Figures {
  const { programs, program, times } = timed;
  const { hardware, load, store } = programs.platform;
  const { nodes } = programs.network;
  const { compute: computeCycles, dram: busy } = busyCycles(program);
  const memories = memoriesOf(timed, own.peakBits);
  const drainCycles = latencyCycles - times.tileStarts.at(-1)! - program.cycles.at(-1)!;
  const wirePj = program.transfers.map(({ read, bits }) => {
    const way = read ? load : store;
    return wholeWords(way, bits) * way.wirePjPerBit;
  });
  // A core that states its costs has no units to count, so its best rate on any tile stands for its peak.
  const operations = program.tiles.map(({ layer, ranks }) => volumeOf(ranks) * nodes[layer].layer.operations.length);
  const unitRate = sum(hardware.units.map((unit) => instanceCount(hardware, unit) / unit.intervalCycles));
  const peakRate = Math.max(unitRate, peakOf(operations.map((count, p) => count / (program.cycles[p] || Infinity))));
  return {
    macs: sum(program.tiles.map(({ layer, ranks }) => (macCount(nodes[layer].layer) > 0 ? volumeOf(ranks) : 0))),
    computeCycles,
    latencyCycles,
    firstLoadCycles: times.tileStarts[0],
    stallCycles: latencyCycles - computeCycles - times.tileStarts[0] - drainCycles,
    drainCycles,
    latencySeconds: rounded(latencyCycles / hardware.clockHz),
    energyPj: rounded(energyPj),
    computeEnergyPj: rounded(program.corePj),
    memoryEnergyPj: rounded(sum(Object.values(memories).map((memory) => memory.energyPj))),
    wireEnergyPj: rounded(sum(wirePj)),
    leakageEnergyPj: rounded(hardware.leakagePjPerCycle * latencyCycles),
    spatialUtilisation: rounded(Math.min(1, sum(operations) / (peakRate * computeCycles || 1))),
    temporalUtilisation: rounded(computeCycles / (latencyCycles || 1)),
    bottleneck: busy > computeCycles ? own.dram : own.core,
    memories,
    ports:
      load.bitsPerCycle < Infinity
        ? [
            {
              name: own.dram,
              bitsPerCycle: load.bitsPerCycle,
              busyCycles: busy,
              waitCycles: latencyCycles - computeCycles,
              requiredBitsPerCycle: rounded(own.trafficBits / (computeCycles || 1)),
            },
          ]
        : [],
  };
}
