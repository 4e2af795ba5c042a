// What a simulation is given, and what it finds.
import { formatCount } from '../../../language/model/figures.js';
import type { Span } from '../../../language/model/problem.js';
import type { Deployment } from './deployment.js';
import type { Instruction } from './program.js';
import { Runner } from './runner.js';

export interface RunOptions {
  seed: number;
  horizonCycles: number;
  skipsPeriods: boolean;
  traceLength: number;
  transactionLimit: number;
  shouldStop?(): boolean;
  source?: Span;
}

export type TaskTally = Record<
  'transactions' | 'runs' | `${'execute' | 'transfer' | 'penalty' | 'busWait' | 'processorWait'}Cycles`,
  number
>;
export type BusTally = Record<'transfers' | 'bytes' | 'busyCycles' | 'waitCycles', number>;
export type QueueTally = Record<'written' | 'read' | 'dropped', number>;

export const taskTally = (): TaskTally => ({
  transactions: 0,
  runs: 0,
  executeCycles: 0,
  transferCycles: 0,
  penaltyCycles: 0,
  busWaitCycles: 0,
  processorWaitCycles: 0,
});
export const busTally = (): BusTally => ({ transfers: 0, bytes: 0, busyCycles: 0, waitCycles: 0 });
export const queueTally = (): QueueTally => ({ written: 0, read: 0, dropped: 0 });

/** Its penalty ends at `from`, and its wait for a bus at `start`. */
export interface Transaction {
  task: number;
  core: number;
  instruction: Instruction;
  queue: number;
  amount: number;
  buses: number[];
  penalty: number;
  from: number;
  start: number;
  end: number;
}

export interface Outcome {
  endCycle: number;
  /** Whether there was still work at the horizon. */
  isCut: boolean;
  skipped: number;
  /** `at` is the instruction at which it stands in the end. */
  tasks: (TaskTally & { endCycle: number; at: number })[];
  buses: BusTally[];
  queues: (QueueTally & { peak: number })[];
  trace: Transaction[];
}

/** Each task draws from a sequence of its own, so that its placement does not change what it draws. */
export const runnersOf = ({ programs, placed }: Deployment, seed: number): Runner[] =>
  programs.map((program, i) => new Runner(program, placed[i], Math.imul(seed, 7919) + Math.imul(i + 1, 0x9e3779b1)));

export const limitText = (limit: number): string =>
  `The tasks have not ended after ${formatCount(limit)} transactions. Set a horizon, or raise transactionLimit. Repeating states are skipped, which needs a capacity on each channel that would keep filling.`;
