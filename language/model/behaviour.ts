import type { Span } from './problem.js';
import type { Varying } from './varying.js';

/** The most values that an event or a request carries. */
export const MOST_PARAMETERS = 3;

export interface Awaited {
  channel: string;
  variables: string[];
  body: Step[];
  source?: Span;
}

/** Terms are over the task's variables. A `wait` with several options takes the first that has something. */
export type Step = { source?: Span } & (
  | { kind: 'execute' | 'delay'; amount: Varying; unit: 'number' | 'cycles' | 'seconds' }
  /** Executes what the task itself costs. */
  | { kind: 'run' }
  | { kind: 'read' | 'write'; channel: string; tokens?: Varying }
  | { kind: 'notify' | 'request'; channel: string; values: Varying[] }
  | { kind: 'wait'; options: Awaited[] }
  | { kind: 'notified'; channel: string; variable: string }
  | { kind: 'set'; variable: string; value: Varying }
  | { kind: 'draw'; variable: string; low: Varying; high: Varying }
  | { kind: 'if'; condition: Varying; body: Step[]; otherwise: Step[] }
  | { kind: 'for'; variable: string; count: Varying; body: Step[] }
  /** Without a condition it never ends. */
  | { kind: 'while'; condition?: Varying; body: Step[] }
);

/** What a task does, step by step. Its variables start at 0. */
export interface Behaviour {
  variables: string[];
  /** The variables that some term uses. */
  used: string[];
  steps: Step[];
}
