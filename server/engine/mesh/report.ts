// A schedule as a report: when each piece runs, and where the energy and the bytes go.
import { macCount } from '../../../language/model/workload.js';
import { rounded } from '../report/layer-report.js';
import type { MeshCut, MeshLayer, MeshLink, MeshPiece, MeshReport, MeshSegment } from '../report/mesh.js';
import type { Figures, MemoryReport } from '../report/report.js';
import { cyclesFor, type Chip } from './chip.js';
import type { Network } from './network.js';
import { DIRECTIONS } from './routes.js';
import type { Schedule } from './schedule.js';
import { cyclesOfCut, type Placed } from './segment.js';
import type { Leaf } from './tree.js';

const sum = <T>(items: T[], of: (item: T) => number): number => items.reduce((all, item) => all + of(item), 0);
const finite = (value: number): number | null => (value < Infinity ? value : null);
/** Amortised bytes add up to whole bits, but for rounding. */
const exact = (bytes: number): number => Math.round(8 * bytes) / 8;

function layerOf({ tasks, batch: whole }: Network, { tree, batch, placement, senders }: Placed): MeshLayer {
  const { layout, situation, inputs, weights, coreCycles, cycles } = placement!;
  const { partition, cores, order } = layout;
  const { layer, batchRank, operands } = tasks[(tree as Leaf).layer];
  const [ranks, runs, pinned] = [layer.ranks.map(({ name }) => name), whole / batch, situation.reuse === 0];
  const pieces = partition.pieces.map((box, piece): MeshPiece => ({
    core: cores[piece],
    ranges: ranks.map((_, rank) => [box[2 * rank], box[2 * rank + 1]]),
    sources: [],
    destinations: [],
    inputBytes: inputs[cores[piece]],
    weightBytes: weights[cores[piece]],
  }));
  return {
    name: layer.name,
    ranks,
    batchRank: ranks[batchRank],
    batch,
    split: order.map((rank) => [ranks[rank], partition.factors[rank]]),
    pieces,
    runs: [],
    received: operands.flatMap(({ tensor }, i) => (senders[i] ? tensor : [])),
    loaded: operands.flatMap(({ tensor, isWeight }, i) => (senders[i] || (isWeight && pinned) ? [] : tensor)),
    pinned,
    stores: situation.stores,
    coreCycles,
    cycles,
    energyPj: runs * placement!.energyPj,
    dramBytes: exact(runs * (placement!.readBytes + placement!.writtenBytes)),
    byteHops: exact(runs * placement!.byteHops),
    source: tree.source ?? layer.source,
  };
}

function addPartners(layers: Map<Placed, MeshLayer>): void {
  const add = (cores: number[], core: number): unknown => cores.includes(core) || cores.push(core);
  for (const [{ senders, placement }, { pieces }] of layers) {
    const { partition } = placement!.layout;
    senders.forEach((sender, operand) => {
      for (const { piece, slice } of partition.flowsFrom(operand, sender!.placement!.layout.partition)) {
        const from = layers.get(sender!)!.pieces[piece];
        for (const to of partition.operands[operand].slices[slice].pieces) {
          add(pieces[to].sources, from.core);
          add(from.destinations, pieces[to].core);
        }
      }
    });
  }
}

/** Calls `onRun` for each run of each leaf, with its start in the segment's own time. */
function unroll(
  node: Placed,
  start: number,
  sample: number,
  onRun: (leaf: Placed, start: number, sample: number) => void,
): void {
  const { tree, children, batch, cycles, depth } = node;
  if (tree.mode === 'leaf') return onRun(node, start, sample);
  const step = cycles / (tree.parts + depth);
  for (let part = 0; part < tree.parts; part++) {
    let offset = 0;
    for (const child of children) {
      unroll(child, start + (part + child.stage) * step + offset, sample + (part * batch) / tree.parts, onRun);
      if (tree.mode === 'temporal') offset += child.cycles;
    }
  }
}

function cutsIn({ tree, batch, first, count, depth, cycles, children }: Placed): MeshCut[] {
  if (tree.mode === 'leaf') return [];
  const { mode, parts, source } = tree;
  const own = { mode, batch, subBatches: parts, firstCore: first, cores: count, stages: depth + 1, cycles, source };
  return [own, ...children.flatMap(cutsIn)];
}

function linksOf({ mesh: { sites, columns } }: Chip, loads: number[]): MeshLink[] {
  return sites.flatMap(({ x, y }, from) =>
    DIRECTIONS.flatMap(([dx, dy], direction) => {
      const to = sites.findIndex((site) => site.x === x + dx && site.y === y + dy);
      return to < 0 ? [] : { from, to, bytes: exact(loads[4 * (y * columns + x) + direction]) };
    }),
  );
}

/** A segment that DRAM or a link holds back is stretched evenly. */
export function meshReportOf({ plan, evaluator, prologue, segments, energyPj }: Schedule): MeshReport {
  const { network, chip } = evaluator.placer;
  const { parts } = plan.root;
  const batch = network.batch / parts;
  const leaves = segments.flatMap((segment) => segment.leaves);
  const layers = new Map(leaves.map((leaf) => [leaf, layerOf(network, leaf)]));
  addPartners(layers);
  const loads = [...prologue.links];
  const windows: MeshSegment[] = [];
  if (prologue.dramBytes > 0) {
    const { cycles, dramBytes, links, held } = prologue;
    windows.push({
      start: 0,
      end: cycles,
      layers: [],
      limit: cyclesFor(dramBytes, chip.dramBytesPerCycle) === cycles ? 'dram' : 'link',
      energyPj: energyPj - parts * sum(segments, (segment) => segment.energyPj),
      dramBytes,
      busiestLinkBytes: Math.max(...links),
      peakBits: 8 * Math.max(...held),
    });
  }
  for (let part = 0; part < parts; part++) {
    for (const { top, leaves: own, latencyCycles: cycles, dramBytes, peaks, energyPj: ownPj } of segments) {
      const start = windows.at(-1)?.end ?? 0;
      const at = (time: number): number =>
        start + (time === top.cycles ? cycles : Math.floor((time * cycles) / top.cycles));
      unroll(top, 0, part * batch, (leaf, time, sample) =>
        layers.get(leaf)!.runs.push({ start: at(time), end: at(time + leaf.cycles), sample }),
      );
      const links = evaluator.linksOf(own, batch);
      links.forEach((bytes, link) => (loads[link] += bytes));
      const isDram = cyclesFor(dramBytes, chip.dramBytesPerCycle) === cycles;
      windows.push({
        start,
        end: start + cycles,
        layers: own.map((leaf) => layers.get(leaf)!.name),
        limit: isDram ? 'dram' : cycles > top.cycles ? 'link' : 'cores',
        energyPj: ownPj,
        dramBytes: exact(dramBytes),
        busiestLinkBytes: exact(Math.max(...links)),
        peakBits: 8 * Math.max(...peaks),
        source: top.tree.source,
      });
    }
  }
  const total = (of: (placement: NonNullable<Placed['placement']>) => number): number =>
    sum(leaves, (leaf) => (of(leaf.placement!) * network.batch) / leaf.batch);
  const [read, written] = [prologue.dramBytes + total((own) => own.readBytes), total((own) => own.writtenBytes)];
  const byteHops = exact(sum(loads, (bytes) => bytes));
  const busy = chip.kindOf.map(() => 0);
  for (const { placement, batch: own } of leaves) {
    const { cores, partition } = placement!.layout;
    for (const core of cores) busy[core] += (partition.costOn(chip.kindOf[core])!.latencyCycles * network.batch) / own;
  }
  return {
    kind: 'mesh',
    dramBytes: exact(read + written),
    byteHops,
    corePj: total((own) => own.corePj),
    bufferPj: prologue.bufferPj + total((own) => own.bufferPj),
    linkPj: 8 * byteHops * chip.mesh.linkPjPerBit,
    dramPj: 8 * (read * chip.dram.readPjPerBit + written * chip.dram.writePjPerBit),
    links: linksOf(chip, loads),
    cores: chip.mesh.sites.map(({ core: kind, x, y }, core) => ({
      kind,
      x,
      y,
      ports: chip.mesh.ports.filter((port) => port.x === x && port.y === y).length,
      busyCycles: busy[core],
      peakBits: 8 * Math.max(...segments.map(({ peaks }) => peaks[core])),
      capacityBits: finite(chip.buffers[core].sizeBits),
    })),
    linkBytesPerCycle: finite(chip.linkBytesPerCycle),
    segments: windows,
    cuts: segments.flatMap(({ top }) => cutsIn(top)),
    layers: [...layers.values()],
  };
}

/** The cycles of one run if nothing waited for DRAM or a link. */
function unhindered({ tree, children, placement, depth }: Placed): number {
  if (tree.mode === 'leaf') return placement!.coreCycles;
  const times = children.map(unhindered);
  return cyclesOfCut(
    tree,
    depth,
    sum(times, (time) => time),
    Math.max(...times),
  );
}

export function figuresOf({ plan, evaluator, prologue, segments }: Schedule, own: MeshReport): Figures {
  const { network, chip } = evaluator.placer;
  const { hardware, mesh, dram } = chip;
  const latencyCycles = own.segments.at(-1)!.end;
  const computeCycles = plan.root.parts * sum(segments, ({ top }) => unhindered(top));
  const leakageEnergyPj = latencyCycles * hardware.leakagePjPerCycle;
  const timeUnder = (limit: MeshSegment['limit']): number =>
    sum(own.segments, (segment) => (segment.limit === limit ? segment.end - segment.start : 0));
  const limit = (['cores', 'dram', 'link'] as const).reduce((a, b) => (timeUnder(b) > timeUnder(a) ? b : a));
  const memories: Record<string, MemoryReport> = {};
  for (const memory of [dram, ...new Set(chip.buffers)]) {
    const cores = own.cores.filter((_, core) => chip.buffers[core] === memory);
    const peakBits = Math.max(0, ...cores.map((core) => core.peakBits));
    memories[memory.path] = {
      capacityBits: finite(memory.sizeBits),
      peakBits,
      bufferedBits: peakBits,
      instances: cores.length || 1,
      energyPj: memory === dram ? own.dramPj : (own.bufferPj * cores.length) / own.cores.length,
      tensors: {},
      source: memory.source,
    };
  }
  return {
    macs: sum(network.workload.layers, macCount),
    computeCycles,
    latencyCycles,
    firstLoadCycles: prologue.cycles,
    stallCycles: latencyCycles - computeCycles - prologue.cycles,
    drainCycles: 0,
    latencySeconds: latencyCycles / hardware.clockHz,
    energyPj: rounded(own.corePj + own.bufferPj + own.dramPj + own.linkPj + leakageEnergyPj),
    computeEnergyPj: rounded(own.corePj),
    memoryEnergyPj: rounded(own.bufferPj + own.dramPj),
    wireEnergyPj: rounded(own.linkPj),
    leakageEnergyPj: rounded(leakageEnergyPj),
    spatialUtilisation: sum(own.cores, ({ busyCycles }) => busyCycles) / (own.cores.length * computeCycles || 1),
    temporalUtilisation: computeCycles / (latencyCycles || 1),
    bottleneck: { cores: mesh.sites[0].core, dram: dram.path, link: mesh.path }[limit],
    memories,
    ports: [],
  };
}
