import type { Span } from '../../../language/model/problem.js';
import type { Mention } from './mentions.js';

export interface TaskActivity {
  name: string;
  processor: string;
  priority: number;
  transactions: number;
  /** How often its own cost was paid. */
  runs: number;
  executeCycles: number;
  /** Reading, writing and signalling. */
  transferCycles: number;
  penaltyCycles: number;
  /** On its processor, without the bus that it needs. */
  busWaitCycles: number;
  /** Ready, while its processor ran another. */
  processorWaitCycles: number;
  /** The end of its last transaction. */
  endCycle: number;
  energyPj: number;
  source?: Span;
}

export interface DeviceActivity {
  name: string;
  kind: 'processor' | 'bus';
  cores: number;
  transactions: number;
  busyCycles: number;
  utilisation: number;
  /** What transfers waited for a bus: this processor's, or those that crossed this bus. */
  contentionCycles: number;
  bytes?: number;
  source?: Span;
}

/** A channel counts bytes, and an event or a request its entries. */
export interface ChannelActivity {
  name: string;
  kind: 'channel' | 'event' | 'request';
  memory?: string;
  buses: string[];
  written: number;
  read: number;
  dropped: number;
  peak: number;
  capacity: number | null;
  source?: Span;
  /** Its name in a `place` line. */
  placeSource?: Span;
}

/** A task that stands at a step for ever. Unless it is deadlocked, what it waits for goes back to one that has ended. */
export interface Waiting {
  task: string;
  needs: 'data' | 'room';
  channels: string[];
  on: string[];
  isDeadlocked: boolean;
  source?: Span;
}

export interface TraceEntry {
  task: string;
  processor: string;
  core: number;
  step: 'execute' | 'read' | 'write' | 'notify' | 'request' | 'wait' | 'notified';
  channel?: string;
  buses: string[];
  /** The virtual length: units, bytes, or one signal. */
  amount: number;
  /** The penalty ends at `runnable`, and the wait for a bus at `start`. */
  penalty: number;
  runnable: number;
  start: number;
  end: number;
  source?: Span;
}

export interface TransactionsReport {
  kind: 'transactions';
  transactions: number;
  /** Those in repeating periods, which were counted but not simulated. */
  skippedTransactions: number;
  /** Whether there was still work at the horizon. */
  reachedHorizon: boolean;
  tasks: TaskActivity[];
  mentions: Mention[];
  devices: DeviceActivity[];
  channels: ChannelActivity[];
  /** `peakBits` adds up the peaks of its channels. */
  memories: { name: string; peakBits: number; sizeBits: number | null; source?: Span }[];
  waiting: Waiting[];
  /** The first transactions, in the order of their ends. */
  trace: TraceEntry[];
}
