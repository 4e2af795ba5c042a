// Streaming ports and their access patterns, after Schmid et al., GOURD, section III-A.
import type { Span } from './problem.js';

/** By dimension. `upper` is exclusive. */
export interface Window {
  lower: number[];
  upper: number[];
  stride: number[];
}

export interface Pattern {
  name: string;
  /** Each moves inside the one before it. */
  windows: Window[];
  /** For each dimension of the windows, the producer's dimension that it walks. */
  order: number[];
  source?: Span;
}

export interface StreamPort {
  path: string;
  widthBits: number;
  /** The alternatives. A loop tree that touches `tensor` replaces them. */
  patterns: Pattern[];
  tensor?: string;
  /** As in a pattern, for the tensor's dimensions. */
  order?: number[];
  source?: Span;
}

/** The ports that connections join. One producer is active at a time. */
export interface StreamLink {
  producers: StreamPort[];
  consumers: StreamPort[];
  wires: { producer: number; consumer: number; source?: Span }[];
}

export interface Signal {
  from: string;
  to: string;
  widthBits: number;
}

export interface Macro {
  name: string;
  words: number;
  wordBits: number;
  areaMm2: number;
  readPj: number;
  writePj: number;
}

export const MACRO_PREFERENCES = ['product', 'area', 'energy'] as const;

export interface MacroLibrary {
  macros: Macro[];
  prefer: (typeof MACRO_PREFERENCES)[number];
  mostBanks: number;
}

export interface Streaming {
  links: StreamLink[];
  signals: Signal[];
  library?: MacroLibrary;
}

/** The streams of an accelerator by themselves, for one frame. */
export interface StreamsMethod {
  kind: 'streams';
}
