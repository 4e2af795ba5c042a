// The report: what `--json` prints, the panel draws and the hovers quote. docs/report.schema.json is generated from it.
import type { Signal } from '../../../language/model/streams.js';
import type { StreamReport, StreamsReport } from './streams.js';
import type { Action } from '../../../language/model/hardware.js';
import type { Problem, Span } from '../../../language/model/problem.js';
import type { NotCosted } from '../../../language/model/workload.js';
import type { GroupReport } from './group.js';
import type { InstructionReport } from './instructions.js';
import type { MeshReport } from './mesh.js';
import type { PrefetchReport } from './prefetch.js';
import type { FpgaReport } from './fpga.js';
import type { ProgramReport } from './program.js';
import type { SerialReport } from './serial.js';
import type { TransactionsReport } from './transactions.js';
import type { SlotsReport } from './slots.js';
import type { DatapathReport } from './datapath.js';
import type { DataflowReport } from './dataflow.js';
import type { DescriptorsReport } from './descriptors.js';
import type { StagesReport } from './stages.js';
import type { SweepReport } from './sweep.js';
import type { SystolicLayerReport, SystolicReport } from './systolic.js';

export type { SystolicLayerReport, SystolicReport } from './systolic.js';
export type * from './inspected.js';
export type * from './mesh.js';
export type * from './prefetch.js';
export type * from './fpga.js';
export type * from './program.js';
export type * from './serial.js';
export type * from './transactions.js';
export type * from './slots.js';
export type * from './datapath.js';
export type * from './dataflow.js';
export type * from './stages.js';
export type * from './streams.js';
export type * from './sweep.js';
export type { GroupReport, IntermediateReport, TileMap } from './group.js';
export type { InstructionReport, LoweredLayer, ObjectUse, WrittenInstruction } from './instructions.js';

/** Elements, summed over a memory's instances. `tile` is the most that one instance holds at once. */
export interface TensorCounts {
  tile: number;
  reads: number;
  fills: number;
  updates: number;
  drains: number;
  /** All four, in bits, rounded up to whole words. */
  trafficBits: number;
  energyPj: number;
}

export interface MemoryReport {
  /** Of one instance. Null if unlimited. */
  capacityBits: number | null;
  /** The most that one instance needs for its tiles. */
  peakBits: number;
  /** The same with the second copies of double-buffered tiles. */
  bufferedBits: number;
  instances: number;
  energyPj: number;
  tensors: Record<string, TensorCounts>;
  source?: Span;
}

export interface PortReport {
  name: string;
  bitsPerCycle: number;
  /** Of the busiest instance. */
  busyCycles: number;
  /** The cycles of first load, stall and drain for which this port is the cause. */
  waitCycles: number;
  /** The least width at which its busy time would not exceed the compute cycles. */
  requiredBitsPerCycle: number;
}

export interface KeepReport extends TensorCounts {
  tensor: string;
  role: 'input' | 'weight' | 'output';
  memory: string;
  /** The part of `trafficBits` that is reads and drains. */
  readBits: number;
  /** Its fills and drains; for an outermost keep, its reads and updates. */
  movedBits: number;
  elementBits: number;
  tileBits: number;
  /** The part of the tile that is live at once. The rest could be power-gated. */
  effectiveBits: number;
  doubleBuffered: boolean;
  /** The instances that it uses. */
  instances: number;
  /** The tiles that it goes through, and the compute cycles that each stays on average. */
  steps: number;
  turnaroundCycles: number;
  /** Accesses from beneath for each element that enters. */
  reuse: number;
  /** Entries for each element that an instance needs at all. 1 means that nothing comes twice. */
  refetch: number;
  /** What one instance must take in per compute cycle. */
  requiredBitsPerCycle: number;
  source?: Span;
}

export interface LoopReport {
  rank: string;
  by: number;
  trips: number;
  axis?: string;
  /** The full tile beneath it, by rank. */
  tile: Record<string, number>;
  source?: Span;
}

/** What a whole run and each of its layers have in common. */
export interface Figures {
  macs: number;
  computeCycles: number;
  /** The sum of `computeCycles` and the three that follow. */
  latencyCycles: number;
  firstLoadCycles: number;
  stallCycles: number;
  drainCycles: number;
  latencySeconds: number;
  /** The sum of the four that follow. */
  energyPj: number;
  computeEnergyPj: number;
  memoryEnergyPj: number;
  wireEnergyPj: number;
  leakageEnergyPj: number;
  /** The share of the units that work in an average step. */
  spatialUtilisation: number;
  /** The share of the latency that is compute cycles. */
  temporalUtilisation: number;
  /** In a serial schedule: 1 less the mean utilisation of the layers that have MACs. */
  idle?: number;
  /** The unit or the port that decides the latency. */
  bottleneck: string;
  memories: Record<string, MemoryReport>;
  ports: PortReport[];
}

export interface Bar {
  lane: string;
  start: number;
  end: number;
  /** `inner` is a port serving the units and the keeps beneath the depth drawn. */
  kind: 'compute' | 'inner' | Action;
  tensor?: string;
  /** In a fused schedule: the layer that works, or that the transfer serves. */
  layer?: string;
  /** The tile indices of a step, or the memory that a transfer fills or drains. */
  detail?: string;
}

/** A layer's schedule, in cycles from its start. */
export interface Timeline {
  cycles: number;
  lanes: string[];
  bars: Bar[];
  /** By memory: pairs of a cycle and the bits that one instance holds from then on. */
  occupancy: Record<string, [number, number][]>;
  /** The steady state between prologue and epilogue, which is not drawn step by step. */
  repeat?: { start: number; end: number; steps: number };
}

/** Where a layer stands against limits that no mapping can pass. */
export interface Bounds {
  /** Each tensor crossing the outermost keeps once, and what this mapping moves there. */
  compulsoryBits: number;
  outerTrafficBits: number;
  /** The roofline: operations per byte of that traffic, and per cycle. */
  operationsPerByte: number;
  operationsPerCycle: number;
  peakOperationsPerCycle: number;
  /** Null if the outermost ports are unlimited. */
  outerBytesPerCycle: number | null;
  /** The larger of the two roofs' cycles at compulsory traffic. */
  leastCycles: number;
  /** For a matrix product: what the largest buffer beneath allows. */
  matmul?: MatmulAdvice;
}

export interface MatmulAdvice {
  buffer: string;
  bufferElements: number;
  bufferClass: 'tiny' | 'small' | 'medium' | 'large';
  principle: string;
  /** Elements moved with one tile size per rank: by the principle, and at best. */
  principleTraffic: number;
  leastTraffic: number;
  tiles: Record<string, number>;
}

export interface LayerReport extends Figures {
  name: string;
  /** The ONNX operator, the short form, or `einsum`. */
  op: string;
  operations: number;
  unit: string;
  /** The most units that work in one step, and how many there are. */
  unitsUsed: number;
  units: number;
  loops: LoopReport[];
  keeps: KeepReport[];
  bounds: Bounds;
  systolic?: SystolicLayerReport;
  timeline?: Timeline;
  /** The layer's declaration, and the statement that computes it. */
  source?: Span;
  computeSource?: Span;
}

export interface SearchReport {
  /** With several objectives, `value` and `lowerBound` are those of the first. */
  objective: string;
  value: number;
  /** No mapping in `space` is below this. */
  lowerBound: number;
  /** Of a search for one schedule: no schedule goes below either figure. */
  floor?: { energyPj: number; latencyCycles: number };
  /** Every mapping in `space` is matched, to within this share in each objective, by one found. Null if unknown. */
  gap: number | null;
  proven: boolean;
  evaluations: number;
  strategy: string;
  space: string;
  /** Why it ended without a proof. */
  stopped?: 'budget' | 'interrupted' | 'heuristic' | 'thinned';
  distinctLayers: number;
  /** For a heuristic over fused groups: pairs of the samples taken and the best estimate by then. */
  convergence?: [number, number][];
  designs: number;
  /** The designs of a sweep on which nothing was found. */
  infeasible: { parameters: Parameters; reason: string }[];
}

/** Arguments as they are written: a number, or text such as `16 KiB`. */
export type Parameters = Record<string, number | string>;

export interface FrontPoint {
  parameters: Parameters;
  energyPj: number;
  latencyCycles: number;
  latencySeconds: number;
  areaMm2: number;
  /** In a sweep: the objectives' values. */
  values?: number[];
  /** On a front without hardware: the buffer that it needs, the traffic beyond that, and its MACs. */
  bufferBits?: number;
  trafficBits?: number;
  macs?: number;
  /** As `.map` text. */
  mapping: string;
}

export interface Architecture {
  name: string;
  parts: {
    path: string;
    kind: 'memory' | 'unit';
    instances: number;
    /** Of one instance of a memory. Null if unlimited. */
    capacityBits?: number | null;
    operations?: string[];
    source?: Span;
  }[];
  /** Pairs of parts that data can pass between, in the direction first written. */
  connections: [string, string][];
}

export interface Report extends Figures {
  schema: 1;
  name: string;
  workload: string;
  accelerator: string;
  parameters: Parameters;
  /** By role, the element types of the costed tensors. `accumulate` is that of partial sums. */
  types: Record<string, string[]>;
  /** Whether the simulators gave the figures. */
  simulated: boolean;
  /** From the simulator: how the schedule's results on seeded inputs compare with those of each layer evaluated whole. */
  outputs?: {
    equal: boolean;
    /** The elements compared, and the largest rounding error as a share of its tensor's largest value. */
    elements: number;
    largestError: number;
    /** The layers that are too large to be run with values. */
    unchecked: string[];
  };
  clockHz: number;
  areaMm2: number;
  architecture: Architecture;
  layers: LayerReport[];
  groups: GroupReport[];
  notCosted: NotCosted[];
  /** Requirements that a fixed mapping breaks. */
  violations: Problem[];
  /** The mapping that gives these figures, as `.map` text. */
  mapping: string;
  /** Of a program: those executed, without the `ecall` that ends it. */
  instructions?: number;
  /** Of a program that has ended: a0, unsigned. */
  exitValue?: number;
  /** For a kernel, and with `level = instructions` or `both`. Only with `both` are there `layers` beside it. */
  instructionLevel?: InstructionReport;
  /** What is particular to a `schedule` other than `layers`. There are no `layers` beside it. */
  method?:
    | MeshReport
    | PrefetchReport
    | StagesReport
    | DataflowReport
    | DatapathReport
    | SlotsReport
    | TransactionsReport
    | ProgramReport
    | SerialReport
    | FpgaReport
    | StreamsReport
    | DescriptorsReport;
  /** The accelerator's connections between streaming ports, and those between plain ones. */
  streams?: StreamReport[];
  signals?: Signal[];
  /** Of a dataflow graph: the memory that an allocation for every schedule needs, in bytes, and each actor's firings. */
  memoryBounds?: { lower: number; upper: number };
  repetitions?: Record<string, number>;
  search?: SearchReport;
  front?: FrontPoint[];
  sweep?: SweepReport;
  systolic?: SystolicReport;
  source?: Span;
}
