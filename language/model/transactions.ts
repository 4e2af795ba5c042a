import type { Hardware } from './hardware.js';
import { QUICK_INSTRUCTIONS } from './program.js';
import type { Name } from './study.js';
import { flatGraph, wholeAttribute, type Task } from './tasks.js';
import type { Workload } from './workload.js';

export const TRANSACTIONS_SETTINGS = {
  runs: [],
  horizon: [],
  skipPeriods: ['true', 'false'],
  trace: [],
  transactionLimit: [],
};

/** What this schedule reads besides the common attributes. */
export const TRANSACTIONS_ATTRIBUTES = {
  task: ['work', 'runs', 'priority', 'daemon', 'instructionLimit'],
  channel: ['blocking'],
};

/** A `place` line. */
export interface Pin {
  subjects: Name[];
  target: Name;
  via: Name[];
  priority?: number;
}

export interface TransactionsMethod {
  kind: 'transactions';
  pins: Pin[];
  /** Of the tasks that have neither steps nor inputs. */
  runs: number;
  horizonCycles: number;
  skipsPeriods: boolean;
  /** How many transactions the report lists. */
  traceLength: number;
  /** The most that one run may simulate. Skipped ones do not count. */
  transactionLimit: number;
  /** Whether `minimize` or `budget` is written. */
  hasGoal: boolean;
  hasBudget: boolean;
  /** The settings as they are written. */
  lines: string[];
}

/** Whether the mapper has to cost layers, which is too slow for a keystroke. */
export const hasMappedCores = ({ cores = [] }: Hardware): boolean =>
  cores.some(({ cycles, table }) => cycles === undefined && !table);

export const instructionLimitOf = (task: Task): number =>
  wholeAttribute(task, 'instructionLimit', 1) ?? QUICK_INSTRUCTIONS;

/** Whether the tasks' costs take too long for a keystroke. */
export const hasSlowCosts = (hardware: Hardware, { system }: Workload): boolean =>
  hasMappedCores(hardware) ||
  Boolean(system && flatGraph(system).tasks.some((task) => instructionLimitOf(task) > QUICK_INSTRUCTIONS));
