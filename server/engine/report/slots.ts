import type { Span } from '../../../language/model/problem.js';
import type { Mention } from './mentions.js';

export interface SlottedTask {
  name: string;
  startCycle: number;
  cycles: number;
  /** In the order of `resources`. */
  needs: number[];
  deadlineCycle?: number;
  source?: Span;
}

/** What a heuristic makes of the same tasks. */
export interface SlotBaseline {
  name: string;
  slots: number;
  latencyCycles: number;
}

export interface SlotsReport {
  kind: 'slots';
  device: string;
  reconfigurationCycles: number;
  resources: { name: string; kind: 'number' | 'bits' | 'bitsPerSecond' | 'pjPerSecond'; capacity: number }[];
  /** In the order in which they run. */
  slots: { startCycle: number; cycles: number; needs: number[]; tasks: SlottedTask[]; source?: Span }[];
  mentions: Mention[];
  /** Empty if all the slots are written. */
  baselines: SlotBaseline[];
  /**
   * With `search = slot`: the slots as the heuristic made them. Of the `2 ^ unrelated - 1` combinations in theory, it
   * scored `candidates`. `isCut` means that there were more.
   */
  turns: { dominating: string; tasks: string[]; unrelated: number; candidates: number; isCut: boolean }[];
}
