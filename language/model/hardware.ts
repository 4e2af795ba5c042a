import type { Addressing } from './descriptors.js';
import type { FpgaArray } from './fpga.js';
import type { Fabric } from './fabric.js';
import type { Platform } from './platform.js';
import type { Mesh } from './mesh.js';
import type { Pipeline } from './pipeline.js';
import type { Span } from './problem.js';
import type { Streaming } from './streams.js';
import type { SystolicArray } from './systolic.js';
import type { Varying } from './varying.js';

/** The four ways in which data crosses a memory's ports: reads and updates face inward, fills and drains outward. */
export const ACTIONS = ['reads', 'fills', 'updates', 'drains'] as const;
export type Action = (typeof ACTIONS)[number];

export interface Axis {
  name: string;
  size: number;
}

interface PartBase {
  /** Dotted, such as `pe.rf`. */
  path: string;
  /** The array axes along which the part is replicated, outermost first. */
  axes: string[];
  source?: Span;
}

export interface Port {
  /** The memory's path, followed by the port's name if the port is declared. */
  name: string;
  bitsPerCycle: number;
  /** A transfer is rounded up to whole words. 0 means no rounding. */
  wordBits: number;
  actions: Action[];
  /** Roles or names of the tensors that the port carries. Absent means all. */
  tensors?: string[];
}

export interface Memory extends PartBase {
  /** Of one instance. Infinity means unlimited. */
  sizeBits: number;
  readPjPerBit: number;
  writePjPerBit: number;
  /** An access takes the first port that matches it. The last one matches everything. */
  ports: Port[];
  /** Roles or names of the tensors that the memory can keep. Absent means all. */
  holds?: string[];
  multicast: boolean;
  /** `always` means a second copy that `sizeBits` does not count. */
  doubleBuffering: 'whereRoom' | 'always' | 'never';
}

export interface Unit extends PartBase {
  operations: string[];
  intervalCycles: number;
  latencyCycles: number;
  energyPj: number;
  systolic?: SystolicArray;
}

/** What one piece of a layer costs on a core. It holds for pieces of these sizes, of the layer named or else of any. */
export interface CostRow {
  layer?: string;
  sizes: Record<string, number>;
  cycles: number;
  energyPj: number;
}

/** Runs a piece of a layer by itself. Its cost comes from its table, or else its expressions, or else the mapper. */
export interface Core extends PartBase {
  table?: CostRow[];
  cycles?: Varying;
  energyPj?: Varying;
}

export interface Connection {
  from: string;
  to: string;
  pjPerBit: number;
}

/** The hardware graph: one node for each declared part, however many instances it has. */
export interface Hardware {
  name: string;
  clockHz: number;
  /** Paid once by each layer, before its first load. */
  startupCycles: number;
  areaMm2: number;
  leakagePjPerCycle: number;
  axes: Axis[];
  memories: Memory[];
  units: Unit[];
  connections: Connection[];
  /** The same parts as instructions pass through them. Present if there is a pipeline stage. */
  pipeline?: Pipeline;
  cores?: Core[];
  mesh?: Mesh;
  /** The parts of a system, and what the schedules of tasks make of them. */
  nodes?: PartBase[];
  platform?: Platform;
  fabric?: Fabric;
  fpga?: FpgaArray;
  streaming?: Streaming;
  addressing?: Addressing;
  source?: Span;
}

export function axisSize(hardware: Hardware, name: string): number {
  return hardware.axes.find((axis) => axis.name === name)?.size ?? 1;
}

export function instanceCount(hardware: Hardware, part: PartBase): number {
  return part.axes.reduce((count, axis) => count * axisSize(hardware, axis), 1);
}

/** The parts that connections join to `starts`, in either direction, without passing `barrier`. */
export function joinedParts(
  { connections }: Pick<Hardware, 'connections'>,
  starts: string[],
  barrier?: string,
): Set<string> {
  const found = new Set(starts);
  for (const path of found) {
    for (const { from, to } of path === barrier ? [] : connections)
      if (from === path || to === path) found.add(from).add(to);
  }
  return found;
}
