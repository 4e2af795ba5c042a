import type { Span } from '../language/model/problem.js';
import type { FromPanel } from './messages.js';

/** What the user has chosen. It survives a redraw, a hidden panel and a reload of the window. */
export interface ViewState {
  /** The title that the rest belongs to. */
  title?: string;
  layer?: string;
  sort?: { column: number; descending: boolean };
  /** The visible part of the schedule, as shares of the whole. */
  zoom?: [number, number];
  /** What the map of tile sizes shows. */
  figure?: string;
  /** What the drop-down lists of a sweep's charts are set to, by their labels. */
  choices?: Record<string, string>;
  /** How many instructions the pipeline diagram shows. */
  instructions?: number;
  /** A point of the front whose mapping the stand-alone page shows. */
  mapping?: string;
}

export interface View {
  state: ViewState;
  /** Of a chart across the page, and of one of two side by side. */
  width: number;
  halfWidth: number;
  inEditor: boolean;
  /** Without `redraw` the caller shows the change itself. */
  update(change: ViewState, redraw?: boolean): void;
  send(message: FromPanel): void;
  reveal(source: Span | undefined): void;
}
