// How a schedule's own report is shown. The terminal, the hints, the hovers, the panel and the exports all read this.
import type { Problem, Span } from '../../../language/model/problem.js';
import { presentMesh } from './mesh-summary.js';
import { presentPrefetch } from './prefetch-summary.js';
import type { Report } from './report.js';
import { presentFpga } from './fpga-summary.js';
import { presentProgram } from './program-summary.js';
import { presentSerial } from './serial-summary.js';
import { presentTransactions } from './transactions-summary.js';
import { presentSlots } from './slots-summary.js';
import { presentDatapath } from './datapath-summary.js';
import { presentDataflow } from './dataflow-summary.js';
import { presentDescriptors } from './descriptors-summary.js';
import { presentStreams } from './streams-summary.js';
import { presentStages } from './stages-summary.js';

/** A label of at most 12 characters, and its text. */
export type Fact = [string, string];

export interface TextTable {
  id: string;
  title: string;
  /** An `l` or an `r` for each column's alignment. */
  layout: string;
  head: string[];
  rows: { cells: string[]; source?: Span }[];
}

/** What the editor says of one stretch of the source: a hint at the end of its first line, and a hover. */
export interface Note {
  source?: Span;
  hint?: string;
  facts: Fact[];
}

export interface LaneBar {
  lane: string;
  start: number;
  end: number;
  label: string;
  /** Bars of one series share a colour. */
  series: string;
  detail?: string;
  source?: Span;
}

/** Lanes of bars and levels of storage, over one axis of cycles. */
export interface Lanes {
  title: string;
  hint?: string;
  cycles: number;
  /** With it, the axis shows times. */
  clockHz?: number;
  lanes: string[];
  bars: LaneBar[];
  /** Pairs of a cycle and the bits held from then on. */
  levels: { name: string; capacityBits: number | null; points: [number, number][] }[];
}

export interface Presentation {
  facts: Fact[];
  tables: TextTable[];
  notes: Note[];
  /** Warnings and advice, for the editor's diagnostics. */
  advice?: Problem[];
  /** The CSV export, with its head. */
  rows: (string | number | undefined)[][];
  /** Made on demand, since a hint needs none. */
  lanes?(): Lanes;
}

const presented = new WeakMap<Report, Presentation>();

function present(method: NonNullable<Report['method']>, report: Report): Presentation {
  switch (method.kind) {
    case 'streams':
      return presentStreams(report.streams!);
    case 'descriptors':
      return presentDescriptors(method);
    case 'mesh':
      return presentMesh(method, report);
    case 'prefetch':
      return presentPrefetch(method, report);
    case 'fpga':
      return presentFpga(method, report);
    case 'program':
      return presentProgram(method, report);
    case 'serial':
      return presentSerial(method, report);
    case 'transactions':
      return presentTransactions(method, report);
    case 'slots':
      return presentSlots(method, report);
    case 'datapath':
      return presentDatapath(method, report);
    case 'dataflow':
      return presentDataflow(method, report);
    case 'pipeline':
      return presentStages(method, report);
  }
}

/** That of its schedule, or else that of the streams beside its loop trees. */
export function presentationOf(report: Report): Presentation | undefined {
  const { method, streams } = report;
  if (!presented.has(report) && (method ?? streams?.length))
    presented.set(report, method ? present(method, report) : presentStreams(streams!));
  return presented.get(report);
}
