// What the extension and the server say to each other beyond the Language Server Protocol.
import type { TextEdit } from 'vscode-languageserver';
import type { Architecture, FrontPoint, Report } from '../engine/report/report.js';

export interface StudyRef {
  uri: string;
  name: string;
}

export interface StudyInfo extends StudyRef {
  /** As in `explore Best: ResNet on Npu`. */
  header: string;
  needsSearch: boolean;
  /** From 0, inclusive. */
  firstLine: number;
  lastLine: number;
}

export interface RewriteRef extends StudyRef {
  /** A layer of a fixed mapping: only its branch and the next are rewritten, as one fused group. */
  fuse?: string;
}

export interface RunParams extends RewriteRef {
  /** Chosen by the client, to match progress and to stop the run. */
  runId: number;
  /** Asks for the best mapping in the study's place, and for the edits that put it there. */
  rewrite?: boolean;
}

/** A report and where it came from. */
export interface Result {
  report: Report;
  /** The lines that a file needs to hold one of the report's mappings. */
  imports: string[];
  /** Changes whenever something that the report depends on does. */
  fingerprint: string;
  /** With `rewrite`. Absent if the study changed while the search ran. */
  edits?: TextEdit[];
}

export type RunResponse = Result | { error: string };

export interface RunProgress {
  runId: number;
  done: number;
  evaluations: number;
  /** The designs of a sweep that came from the store. */
  resumed?: number;
  /** Of the programs that are running. */
  instructions?: number;
  /** The front so far, once a design of a sweep is done. */
  front?: Omit<FrontPoint, 'mapping'>[];
}

export type ExportFormat = 'html' | 'csv' | 'json' | 'trace' | 'designs' | 'context' | 'descriptors';

/** The first of the files that were written into a folder, and what was not carried over. */
export type Written = { uri: string; notes: string[] } | { error: string };

export interface Requests {
  'tilewright/studies': [{ uri: string }, StudyInfo[]];
  'tilewright/run': [RunParams, RunResponse];
  'tilewright/fingerprint': [StudyRef, string | null];
  /** The accelerators that a file declares or maps onto. */
  'tilewright/architectures': [{ uri: string }, Architecture[]];
  /** The C program of a report's mapping, or null if this server has not run that lately. */
  'tilewright/program': [{ report: Report }, string | null];
  'tilewright/export': [{ report: Report; format: ExportFormat }, string];
  'tilewright/import': [{ files: string[]; out: string }, Written];
  'tilewright/systemVerilog': [{ report: Report; out: string }, Written];
}

export interface Notifications {
  'tilewright/progress': RunProgress;
  /** What the user should know of a run, beyond its report. */
  'tilewright/note': { severity: 'info' | 'warning'; message: string };
  /** Ends a run early. Its request still gets an answer: the best so far. */
  'tilewright/stop': { runId: number };
  /** The server has caught up with an edit. */
  'tilewright/analysed': { uris: string[] };
}

export const RUN_COMMAND = 'tilewright.runExploration';
export const REWRITE_COMMAND = 'tilewright.writeOptimum';
