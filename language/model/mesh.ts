import type { Span } from './problem.js';

export const MESH_PATTERNS = ['any', 'layerSequential', 'layerPipeline'] as const;
export const MESH_STRATEGIES = ['refined', 'segments', 'annealing', 'random'] as const;

export const MESH_SETTINGS = {
  pattern: MESH_PATTERNS,
  meshStrategy: MESH_STRATEGIES,
  moves: [],
  chains: [],
  segmentLayers: [],
  balance: [],
  energyExponent: [],
  delayExponent: [],
};

export interface MeshMethod {
  kind: 'mesh';
  /** Whether the tree is to be found. If not, only splits and allocations can be open. */
  searches: boolean;
  pattern: (typeof MESH_PATTERNS)[number];
  strategy: (typeof MESH_STRATEGIES)[number];
  /** Of each chain. By default they grow with the layers. */
  moves?: number;
  chains: number;
  /** The most layers in a segment of the dynamic program. */
  segmentLayers: number;
  /** A search passes over spatial cuts whose cores would work for less than this share of the time. */
  balance: number;
  /** The n and m of EⁿDᵐ. */
  exponents: [number, number];
}

export interface Place {
  x: number;
  y: number;
}

/** One core of a mesh: the paths of its part and of its buffer, and where it lies. */
export interface Site extends Place {
  core: string;
  buffer: string;
}

export interface Mesh {
  path: string;
  columns: number;
  rows: number;
  /** By the cores' numbers. */
  sites: Site[];
  ports: Place[];
  /** The path of the memory behind the ports. */
  dram: string;
  linkBitsPerCycle: number;
  linkPjPerBit: number;
  stagingBits: number;
  source?: Span;
}
