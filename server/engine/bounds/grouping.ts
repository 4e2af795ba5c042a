// The partition problem of Tan et al., Cocco: Hardware-Mapping Co-Exploration towards Memory Capacity-Communication
// Optimization, §4.1.1, solved exactly, with the core of its §5.1.2.
import { sum } from '../../../language/model/arithmetic.js';
import { operationCount, tensorBits, type Tensor, type Workload } from '../../../language/model/workload.js';
import { rounded } from '../report/layer-report.js';
import type { Grouping, InspectedGroup } from '../report/report.js';
import { cheapestPartition, segmentsOf } from '../search/closed-sets.js';
import { LayerGraph } from './layer-graph.js';
import { RegionPlanner, regionTableBits, type Tiling } from './regions.js';

/** Sizes and rates are those of one core. Each core holds its own activations, and its share of the weights. */
export interface Core extends Tiling {
  bufferBits: number;
  /** Without it, weights share the buffer. */
  weightBufferBits?: number;
  cores: number;
  operationsPerCycle: number;
  bitsPerCycle: number;
  /** Of a group's activations, inputs included. */
  mostRegions: number;
}

export const COCCO_CORE = {
  cores: 1,
  operationsPerCycle: 1024,
  bitsPerCycle: 128,
  mostRegions: 64,
  outputTile: 1,
  channelMultiple: 1,
} satisfies Partial<Core>;

/** The costs of groups of one workload's layers on one kind of core. */
export class GroupCosts {
  readonly graph: LayerGraph;
  readonly planner: RegionPlanner;
  private readonly weights: Tensor[][];
  private readonly activations: Tensor[][];

  constructor(
    workload: Workload,
    private readonly core: Core,
  ) {
    this.graph = new LayerGraph(workload);
    this.planner = new RegionPlanner(this.graph, core);
    [this.weights, this.activations] = [true, false].map((wanted) =>
      this.graph.reads.map((reads) =>
        reads.map(({ tensor }) => tensor).filter(({ role }) => (role === 'weight') === wanted),
      ),
    );
  }

  weightBits(nodes: number[]): number {
    return sum([...new Set(nodes.flatMap((node) => this.weights[node]))].map(tensorBits));
  }

  /** Each input from outside once, and each result that is needed outside once. */
  activationTrafficBits(nodes: number[]): number {
    const { graph } = this;
    const read = [...new Set(nodes.flatMap((node) => this.activations[node]))];
    const inputs = read.filter((tensor) => !nodes.includes(graph.writers.get(tensor) ?? -1));
    const results = nodes.filter((node) => graph.leaves(node, nodes)).map((node) => graph.outputs[node]);
    return sum([...inputs, ...results].map(tensorBits));
  }

  /** No more layers make a group fit that does not. */
  fits(nodes: number[]): boolean {
    const { bufferBits, weightBufferBits, cores, mostRegions } = this.core;
    const weightBits = this.weightBits(nodes) / cores;
    if (weightBits > (weightBufferBits ?? bufferBits) || !this.graph.canFuse(nodes)) return false;
    const { bits, regions } = this.planner.footprintOf(nodes);
    return regions <= mostRegions && bits + (weightBufferBits === undefined ? weightBits : 0) <= bufferBits;
  }

  trafficBits(nodes: number[]): number {
    return this.weightBits(nodes) + this.activationTrafficBits(nodes);
  }
}

export function groupingOf(workload: Workload, core: Core): Grouping {
  const costs = new GroupCosts(workload, core);
  const segments = segmentsOf(costs.graph, { mostNodes: core.mostRegions, accept: (nodes) => costs.fits(nodes) });
  const partition = cheapestPartition(segments, (nodes) => costs.trafficBits(nodes));
  const bitsPerCycle = core.bitsPerCycle * core.cores;
  const groups = partition.groups.map((nodes, i): InspectedGroup => {
    const layers = nodes.map((node) => workload.layers[node]);
    const regions = costs.planner.regionsOf(nodes);
    const computeCycles = Math.ceil(sum(layers.map(operationCount)) / (core.operationsPerCycle * core.cores));
    const movedBits = costs.activationTrafficBits(nodes) + costs.weightBits(partition.groups[i + 1] ?? []);
    return {
      layers: layers.map(({ name }) => name),
      regions,
      activationBits: sum(regions.map(({ mainBits, sideBits }) => mainBits + sideBits)),
      weightBits: costs.weightBits(nodes),
      trafficBits: costs.trafficBits(nodes),
      fits: costs.fits(nodes),
      computeCycles,
      latencyCycles: Math.max(computeCycles, Math.ceil(movedBits / bitsPerCycle)),
      requiredBitsPerCycle: rounded(movedBits / Math.max(1, computeCycles)),
    };
  });
  const firstLoadCycles = Math.ceil((groups[0]?.weightBits ?? 0) / bitsPerCycle);
  const mostRegions = groups.reduce((most, { regions }) => Math.max(most, regions.length), 0);
  return {
    trafficBits: partition.cost,
    unfusedTrafficBits: sum(workload.layers.map((_, node) => costs.trafficBits([node]))),
    proven: segments.complete,
    latencyCycles: firstLoadCycles + sum(groups.map(({ latencyCycles }) => latencyCycles)),
    crossbarBits: (core.cores - 1) * sum(groups.map(({ weightBits }) => weightBits)),
    regionTableBits: regionTableBits(mostRegions, core.bufferBits),
    groups,
  };
}
