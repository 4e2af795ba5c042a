import type { Span } from './problem.js';
import type { Name } from './study.js';

export const SLOTS_SETTINGS = { search: ['exact', 'slot', 'heftNf'], periods: [] } as const;

/** What this schedule reads besides the common attributes and the resources' names. */
export const SLOTS_ATTRIBUTES = { task: ['clocks', 'deadline'], channel: ['pipelined'] };

/** A task in a written `slot` or `place`. */
export interface WrittenTask {
  task: Name;
  unit?: Name;
  via: Name[];
}

/** What the two schedules in slots have in common. */
export interface Slotted {
  /** How many runs of the graph are scheduled together. */
  periods: number;
  /** The first slots. */
  slots: { tasks: WrittenTask[]; source?: Span }[];
  /** Whether the tasks that no slot lists are left to the search. */
  isOpen: boolean;
}

export interface SlotsMethod extends Slotted {
  kind: 'slots';
  search: (typeof SLOTS_SETTINGS.search)[number];
}
