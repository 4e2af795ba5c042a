import type { Span } from '../../../language/model/problem.js';

export interface MeshCore {
  /** The path of its part. */
  kind: string;
  x: number;
  y: number;
  /** The ports to DRAM at its place. */
  ports: number;
  busyCycles: number;
  peakBits: number;
  capacityBits: number | null;
}

/** One direction between two neighbours, which are given by their numbers. */
export interface MeshLink {
  from: number;
  to: number;
  bytes: number;
}

/** A stretch of time in which one child of the root runs, or in which pinned weights are loaded. */
export interface MeshSegment {
  start: number;
  end: number;
  layers: string[];
  /** What decides its time. */
  limit: 'cores' | 'dram' | 'link';
  energyPj: number;
  dramBytes: number;
  busiestLinkBytes: number;
  peakBits: number;
  source?: Span;
}

/** One core's part of each run of a layer. */
export interface MeshPiece {
  core: number;
  /** By rank, its start and end. Samples count from the run's first. */
  ranges: [number, number][];
  /** The cores that its inputs come from and its result goes to, besides DRAM. */
  sources: number[];
  destinations: number[];
  inputBytes: number;
  weightBytes: number;
}

export interface MeshLayer {
  name: string;
  ranks: string[];
  /** The rank that counts samples, and the samples of one run. */
  batchRank?: string;
  batch: number;
  /** The rank that varies slowest along the cores comes first. */
  split: [rank: string, factor: number][];
  pieces: MeshPiece[];
  runs: { start: number; end: number; sample: number }[];
  /** The tensors that come straight from other cores, and those that come from DRAM. */
  received: string[];
  loaded: string[];
  pinned: boolean;
  /** Whether its result goes to DRAM. */
  stores: boolean;
  /** Of one run: the slowest core's time, and the time with that of its DRAM traffic. */
  coreCycles: number;
  cycles: number;
  /** Of all its runs. */
  energyPj: number;
  dramBytes: number;
  byteHops: number;
  source?: Span;
}

export interface MeshCut {
  mode: 'temporal' | 'spatial';
  batch: number;
  subBatches: number;
  firstCore: number;
  cores: number;
  /** The steps that its pipeline has, and the cycles of one run. */
  stages: number;
  cycles: number;
  source?: Span;
}

/** A tree met on a random walk. `dramShare` is the time that its DRAM traffic takes, over its latency. */
export interface MeshSample {
  depth: number;
  energyPj: number;
  latencyCycles: number;
  dramBytes: number;
  byteHops: number;
  dramShare: number;
}

/** What the replay of a work list counts too. */
export interface MeshTotals {
  dramBytes: number;
  byteHops: number;
  corePj: number;
  bufferPj: number;
  linkPj: number;
  dramPj: number;
  links: MeshLink[];
}

export interface MeshReport extends MeshTotals {
  kind: 'mesh';
  /** By their numbers. */
  cores: MeshCore[];
  /** Null if unlimited. */
  linkBytesPerCycle: number | null;
  segments: MeshSegment[];
  cuts: MeshCut[];
  layers: MeshLayer[];
  /** From a search: the shapes of trees over one order of the layers, in decimal digits. */
  trees?: string;
  samples?: MeshSample[];
}
