// The part of a report that describes an array on an FPGA. Lists of six run along k, c, i, j, h, w.
import type { BufferWords, Factors } from '../../../language/model/fpga.js';
import type { Span } from '../../../language/model/problem.js';

/** What all the PEs do at once. Tiles that overhang the layer cost as much as the others. */
export interface FpgaTile {
  /** In one buffer of each kind. */
  words: BufferWords;
  /** Over the bus, after multicast. */
  inputWords: number;
  weightWords: number;
  outputWords: number;
  /** A load takes the sum of these two. */
  inputCycles: number;
  weightCycles: number;
  /** The multipliers' steps, and the same with the waits for the registers. */
  multiplyCycles: number;
  executeCycles: number;
  writeCycles: number;
  /** In one pass: the write-backs, and the tiles that add up to each. */
  outputTiles: number;
  tilesEach: number;
}

/** A layer's instruction, and what it costs. */
export interface FpgaLayer {
  name: string;
  kind: 'product' | 'depthwise' | 'averagePool' | 'maxPool';
  /** The paper's L, and its O. */
  bounds: number[];
  factors: Factors;
  strides: number[];
  /** How often the instruction runs: once for each sample, group or head. */
  passes: number;
  shortcut: boolean;
  batchNorm: boolean;
  /** The layers that are done to its results on their way out. */
  folded: string[];
  tile: FpgaTile;
  startupCycles: number;
  /** Of the start-up and all its passes. */
  cycles: number;
  theoreticalCycles: number;
  /** Its block of factors, or else its declaration. */
  source?: Span;
  /** Where it is named in that block, and where the levels are written. */
  mention?: { source?: Span };
  levels?: { level: keyof Factors; source?: Span }[];
}

export interface FpgaShape {
  pes: number;
  shape: number[];
  dsps: number;
  blockRams: number;
}

/** The parameters of the hardware template. */
export interface FpgaTemplate extends FpgaShape {
  dataBits: number;
  busBits: number;
  /** In words, without the second copy. */
  depths: BufferWords;
  deviceDsps: number;
  deviceBlockRams: number;
}

export interface FpgaWorkload {
  name: string;
  weight: number;
  cycles: number;
  /** With all the device's DSP slices, and each word moved once. The ratio is the normalised latency. */
  theoreticalCycles: number;
  normalisedLatency: number;
  layers: FpgaLayer[];
}

export interface FpgaReport {
  kind: 'fpga';
  template: FpgaTemplate;
  /** The report's own figures are those of the first. */
  workloads: FpgaWorkload[];
  /** From a search: the arrays that it scheduled. One has no cycles if it was given up as slower than an earlier one. */
  tried: (FpgaShape & { estimateCycles: number; floorCycles: number; cycles?: number })[];
  /** From an enumeration of arrays: how many there are, and the proven least of the paper's estimate (its equation 5). */
  estimated?: { shapes: number; cycles: number };
  /** From the paper's search: that estimate over the reals, the widest R needed, and the layers that it left to enumeration. */
  relaxation?: { relaxedCycles?: number; rounding: number; enumerated: string[] };
}
